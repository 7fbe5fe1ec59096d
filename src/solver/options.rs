//! Which method to run, and how much work it may do.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The estimators of the paper.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// RieMOCAD-TF: the integers and the rotation that fit best together.
    #[default]
    Tight,
    /// RieMOCAD-LF: the integers nearest to the Riemannian float solution.
    Loose,
    /// The tight form's objective, searched around the least-squares float solution.
    McLambda,
    /// The baselines are any linear image of the array.
    Affine,
    /// The baselines are free.
    Lambda,
}

/// How [`Method::Tight`] and [`Method::McLambda`] search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Search {
    /// The exact search, antenna by antenna.
    Tree,
    /// The paper's search-and-shrink (Algorithm 2).
    Shrink,
    /// The paper's search-and-expand (Algorithm 3).
    Expand,
}

/// Gives an enum the names that users type, for printing and parsing.
macro_rules! named {
    ($type:ident, $what:literal, $($variant:ident = $name:literal),+) => {
        impl fmt::Display for $type {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(match self { $(Self::$variant => $name),+ })
            }
        }

        crate::portable::as_text!($type, <$type>::from_str);

        impl FromStr for $type {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                match text.trim().to_ascii_lowercase().replace('_', "-").as_str() {
                    $($name => Ok(Self::$variant),)+
                    _ => Err(format!("{text:?} is not a {}; choose from {}", $what, [$($name),+].join(", "))),
                }
            }
        }
    };
}
pub(crate) use named;

named!(
    Method,
    "method",
    Tight = "tight",
    Loose = "loose",
    McLambda = "mc-lambda",
    Affine = "affine",
    Lambda = "lambda"
);
named!(Search, "search", Tree = "tree", Shrink = "shrink", Expand = "expand");

/// The settings of one search.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// The estimator.
    pub method: Method,
    /// `None` is the tree for `tight` and search-and-expand for `mc-lambda`.
    pub search: Option<Search>,
    /// The most candidates that search-and-shrink and search-and-expand evaluate.
    pub max_candidates: usize,
    /// The most work that a search may do, in steps of roughly ten nanoseconds.
    /// It is a count and no clock, so results repeat on any machine.
    pub budget: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self { method: Method::Tight, search: None, max_candidates: 10_000, budget: 3_000_000 }
    }
}

impl Options {
    /// The search in use; `None` for the methods that are plain integer least squares.
    pub(crate) fn search(&self) -> Option<Search> {
        match self.method {
            Method::Tight => Some(self.search.unwrap_or(Search::Tree)),
            Method::McLambda => Some(self.search.unwrap_or(Search::Expand)),
            Method::Loose | Method::Affine | Method::Lambda => None,
        }
    }
}
