//! The readers as their callers see them: bytes in, and columns or a message out.

mod arrays;
mod containers;
mod dates;
mod dialects;
mod fuzz;
mod harness;
mod roles;
mod simulators;
mod tables;
mod times;
