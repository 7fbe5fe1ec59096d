//! Every number of the estimator that was fitted or chosen, and not derived.
//!
//! A name ends in its unit: `_M`, `_S`, `_DEG`, `_DB`. `LOG_` marks a natural logarithm, `_TEST` a squared
//! w-test, and the rest are counts and pure numbers. Each comment ends in the number's origin:
//!
//! - *Fitted*: moved until the fixes were best on the four two-antenna recordings, whole and in cold starts
//!   under reduced skies, and on the soak benchmark: see `docs/figures.md`.
//! - *Chosen*: set from the physics or from common practice, and not moved.
//! - *Work*: it trades time against how much is looked at; what it leaves out is charged to the risk.

mod glonass;
mod inertial;
mod input;
mod search;
mod state;
mod validate;

pub(super) use self::{glonass::*, inertial::*, input::*, search::*, state::*, validate::*};
