//! Ephemerides from the bits that satellites broadcast, whichever protocol hands them on.

mod elements;
mod pages;

pub(super) use elements::{Elements, Field};
pub(super) use pages::{Page, Pages};
