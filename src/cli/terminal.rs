//! Progress, warnings and summaries, all on standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::LazyLock;
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

/// Draws only on a terminal. Lines are printed through it, so that they never tear a bar.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Prints one line. Unlike `eprintln!`, it does not panic when standard error is closed.
pub(super) fn note(line: impl Display) {
    let line = format!("{line}\n");
    BARS.suspend(|| io::stderr().write_all(line.as_bytes())).ok();
}

/// Prints one warning.
pub(super) fn warn(warning: impl Display) {
    note(format_args!("warning: {warning}"));
}

/// For a run whose results stream to the terminal, where they would tear a bar.
pub(super) fn hide_progress() {
    BARS.set_draw_target(indicatif::ProgressDrawTarget::hidden());
}

/// A bar over `total` steps of `unit`, or a counter if the total is unknown. It goes when dropped.
pub(super) fn progress(total: Option<u64>, unit: &'static str) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => {
            (ProgressBar::new(total), "{bar:30} {human_pos}/{human_len} {prefix}, {eta} left {wide_msg}")
        }
        None => (ProgressBar::no_length(), "{spinner} {human_pos} {prefix} in {elapsed} {wide_msg}"),
    };
    let style = ProgressStyle::with_template(template).expect("the templates above are valid");
    BARS.add(bar.with_style(style).with_prefix(unit).with_finish(ProgressFinish::AndClear))
}

/// A spinner for work that has no steps to count. It goes when dropped.
pub(super) fn waiting(work: &'static str) -> ProgressBar {
    let bar = BARS.add(ProgressBar::new_spinner().with_message(work).with_finish(ProgressFinish::AndClear));
    bar.enable_steady_tick(Duration::from_millis(200));
    bar
}
