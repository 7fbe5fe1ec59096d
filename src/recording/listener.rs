//! Who is told of warnings and of progress. By default, nobody.

use std::fmt;
use std::sync::Arc;

use indicatif::ProgressBar;

#[derive(Clone)]
pub(super) struct Listener {
    pub warn: Arc<dyn Fn(&str) + Send + Sync>,
    pub bars: Bars,
}

/// Makes the bars, which go when they are dropped.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bars {
    /// From the number of steps, if it is known, and their unit.
    pub counting: fn(Option<u64>, &'static str) -> ProgressBar,
    /// From the name of some work that has no steps.
    pub waiting: fn(&'static str) -> ProgressBar,
}

impl Listener {
    pub fn warn(&self, warning: impl fmt::Display) {
        (self.warn)(&warning.to_string());
    }
}

impl Default for Listener {
    fn default() -> Self {
        let bars = Bars { counting: |_, _| ProgressBar::hidden(), waiting: |_| ProgressBar::hidden() };
        Self { warn: Arc::new(|_| ()), bars }
    }
}

impl fmt::Debug for Listener {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Listener").finish_non_exhaustive()
    }
}
