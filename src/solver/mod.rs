//! RieMOCAD and the methods it is compared with: matrices in, candidates out.

mod options;

pub(crate) use options::named;
pub use options::{Method, Options, Search};
