//! Every instruction set against the reference.

mod blocks;
mod paper;
mod regions;
mod strips;
