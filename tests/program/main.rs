//! Tests of the whole program, run as its users run it.

mod support;
mod y4m;
