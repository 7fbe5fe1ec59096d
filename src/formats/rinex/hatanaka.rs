//! Hatanaka's compact RINEX, versions 1 and 3.
//!
//! Text is stored as its changes from the epoch before, and each value as a difference of some
//! order over its arc (Y. Hatanaka, "A Compression Format and Tools for GNSS Observation Data", 2008).

use super::field::{Measurement, integer};

const MAX_ORDER: usize = 9;

/// An unbroken run of one value.
#[derive(Clone, Copy)]
struct Arc {
    /// The order that the stored differences rise to, and the order that they have reached.
    full_order: usize,
    order: usize,
    /// The value in thousandths, and its differences of rising order.
    differences: [i64; MAX_ORDER + 1],
}

impl Arc {
    /// Starts an arc from `3&12345`, or carries `previous` on by a difference.
    fn after(previous: Option<Self>, text: &[u8]) -> Option<Self> {
        if let [order @ b'0'..=b'9', b'&', value @ ..] = text {
            let mut differences = [0; MAX_ORDER + 1];
            differences[0] = integer(value)?;
            return Some(Self { full_order: usize::from(order - b'0'), order: 0, differences });
        }
        let mut arc = previous?;
        arc.order = arc.full_order.min(arc.order + 1);
        arc.differences[arc.order] = integer(text)?;
        for lower in (0..arc.order).rev() {
            arc.differences[lower] = arc.differences[lower].checked_add(arc.differences[lower + 1])?;
        }
        Some(arc)
    }
}

/// What is remembered of one satellite.
#[derive(Default)]
struct Track {
    name: [u8; 3],
    arcs: Vec<Option<Arc>>,
    flags: Vec<u8>,
}

/// Undoes the differences, one line at a time.
#[derive(Default)]
pub(super) struct Expander {
    /// Empty while there is no epoch line to apply changes to.
    epoch_line: Vec<u8>,
    /// Version 1 blanks the flags of a missing value without saying so.
    legacy: bool,
    previous: Vec<Track>,
    current: Vec<Track>,
}

impl Expander {
    /// Forgets everything, so that nothing is read before the next epoch that is written in full.
    pub fn reset(&mut self) {
        self.epoch_line.clear();
        self.current.clear();
    }

    /// The epoch line that `changes` stands for; empty if that cannot be known.
    pub fn epoch_line(&mut self, changes: &[u8]) -> &[u8] {
        if changes.trim_ascii().is_empty() {
            // A blank line is padding, unless an epoch was repeated, and then the arcs are lost.
            return &[];
        }
        if matches!(changes[0], b'>' | b'&') {
            self.reset();
            self.legacy = changes[0] == b'&';
        } else if self.epoch_line.is_empty() {
            return &[];
        }
        apply_changes(&mut self.epoch_line, changes);
        &self.epoch_line
    }

    /// Moves on to the satellites of the last epoch line, and gives that line again.
    pub fn start_epoch(&mut self) -> &[u8] {
        std::mem::swap(&mut self.previous, &mut self.current);
        self.current.clear();
        &self.epoch_line
    }

    /// Adds a satellite's `columns` measurements; `None` if its line is damaged.
    pub fn expand(
        &mut self,
        name: [u8; 3],
        line: &[u8],
        columns: usize,
        into: &mut Vec<Measurement>,
    ) -> Option<()> {
        let known = self.previous.iter().position(|track| track.name == name);
        let mut track = known
            .map_or_else(|| Track { name, ..Track::default() }, |index| self.previous.swap_remove(index));
        track.arcs.resize(columns, None);
        track.flags.resize(2 * columns, b' ');
        let mut fields = line.splitn(columns + 1, |byte| *byte == b' ');
        for arc in &mut track.arcs {
            *arc = match fields.next().unwrap_or_default() {
                [] => None,
                text => Some(Arc::after(*arc, text)?),
            };
        }
        apply_changes(&mut track.flags, fields.next().unwrap_or_default());
        for (arc, flags) in track.arcs.iter().zip(track.flags.chunks_exact_mut(2)) {
            if arc.is_none() && self.legacy {
                flags.fill(b' ');
            }
            let value = arc.map_or(0.0, |arc| arc.differences[0] as f64 / 1000.0);
            into.push(Measurement::new(value, Some(flags[0])));
        }
        self.current.push(track);
        Some(())
    }
}

/// A blank keeps the old character, `&` makes it a blank, and anything else replaces it.
fn apply_changes(text: &mut Vec<u8>, changes: &[u8]) {
    text.resize(text.len().max(changes.len()), b' ');
    for (old, change) in text.iter_mut().zip(changes) {
        match change {
            b' ' => {}
            b'&' => *old = b' ',
            _ => *old = *change,
        }
    }
}
