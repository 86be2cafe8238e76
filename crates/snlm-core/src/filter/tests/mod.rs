//! Every instruction set against the reference.

mod blocks;
mod paper;
mod regions;
mod space;
mod strips;
mod time;
mod whole_planes;
mod wiener;
