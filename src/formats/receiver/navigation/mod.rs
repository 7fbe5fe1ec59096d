//! Ephemerides from the bits that satellites broadcast, whichever protocol hands them on.

mod elements;
mod pages;
mod strings;

pub(super) use elements::{Elements, Field};
pub(super) use pages::{Page, Pages};
pub(super) use strings::{GlonassString, Strings, rtcm_glonass};
