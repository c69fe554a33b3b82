//! Tables in text: CSV and its dialects, columns split by spaces, COLVAR and xvg.
//!
//! The first lines give the layout. What only the whole file can tell, such as the decimal mark or
//! the order of day and month, is settled after its rows have been read.

mod assemble;
mod calendar;
mod cell;
mod column;
mod directives;
mod empties;
mod ending;
mod first_row;
mod grid;
mod header;
mod layout;
mod lines;
mod marks;
mod moment;
mod number;
mod rows;
mod split;

pub use assemble::read;
pub use cell::{is_comment, is_value};
