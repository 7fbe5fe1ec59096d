//! Plots over time, as SVG.

use std::collections::BTreeMap;

use super::timeline::{Stretch, Timeline};

const WIDTH: f64 = 800.0;
const LEFT: f64 = 52.0;
const PLOT_WIDTH: f64 = WIDTH - LEFT - 22.0;
const TOP: f64 = 6.0;
const AXIS_HEIGHT: f64 = 20.0;
pub(super) const COLOURS: [&str; 7] =
    ["#0b6bcb", "#d9730d", "#7a4fc4", "#0f8b8d", "#c2397a", "#6b7a1f", "#555"];

/// One line's value in a stretch, with the band to shade around it.
pub(super) type Sample = (f64, Option<[f64; 2]>);

/// The time axis that all plots share.
pub(super) struct Charts<'report> {
    stretches: Vec<([f64; 2], &'report Stretch)>,
    duration_s: f64,
    /// The GPS time of day at the start.
    start_s: f64,
}

/// How the values of a plot are spread over its height.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scale {
    /// Zero is in view.
    FromZero,
    /// Only the values are in view.
    Angle,
    /// The same, labelled from 0 to 360.
    Compass,
}

impl<'report> Charts<'report> {
    pub fn new(timeline: &'report Timeline, start_s: f64) -> Self {
        let stretches = timeline.covered();
        let duration_s = stretches.last().map_or(1.0, |([_, end_s], _)| *end_s);
        Self { stretches, duration_s, start_s }
    }

    /// Another timeline on the same axis.
    pub fn beside<'other>(&self, timeline: &'other Timeline) -> Charts<'other> {
        let mut stretches = timeline.covered();
        stretches.retain(|([start_s, _], _)| *start_s < self.duration_s);
        Charts { stretches, duration_s: self.duration_s, start_s: self.start_s }
    }

    fn x(&self, time_s: f64) -> f64 {
        LEFT + PLOT_WIDTH * time_s / self.duration_s
    }

    /// The shares of the outcomes, stacked.
    pub fn outcomes(&self, colour: impl Fn(Option<&str>) -> &'static str) -> String {
        let height = 26.0;
        let mut paths: BTreeMap<Option<&str>, String> = BTreeMap::new();
        for ([start_s, end_s], stretch) in &self.stretches {
            // A lone failure keeps a visible share, however long the stretch.
            let least = stretch.outcomes.values().sum::<u64>() as f64 / 12.0;
            let total: f64 = stretch.outcomes.values().map(|count| least.max(*count as f64)).sum();
            let (x, width, mut y) = (self.x(*start_s), self.x(*end_s) - self.x(*start_s) + 0.3, TOP + height);
            for (code, count) in &stretch.outcomes {
                let part = height * least.max(*count as f64) / total;
                *paths.entry(*code).or_default() +=
                    &format!("M{x:.1} {y:.1}h{width:.1}v-{part:.1}h-{width:.1}z");
                y -= part;
            }
        }
        let shapes =
            paths.iter().map(|(code, path)| format!(r#"<path d="{path}" fill="{}"/>"#, colour(*code)));
        self.frame(height, &shapes.collect::<String>())
    }

    /// `lines` lines, of which `sample` gives the values. `None` if there is nothing to draw.
    pub fn plot(
        &self,
        scale: Scale,
        lines: usize,
        sample: impl Fn(&Stretch, usize) -> Option<Sample>,
    ) -> Option<String> {
        let height = if scale == Scale::Compass { 110.0 } else { 76.0 };
        let samples =
            (0..lines).flat_map(|line| self.stretches.iter().map(move |(_, stretch)| (*stretch, line)));
        let edges: Vec<f64> = (samples.filter_map(|(stretch, line)| sample(stretch, line)))
            .flat_map(|(value, band)| band.unwrap_or([value; 2]))
            .collect();
        let (mut low, mut high) =
            (edges.iter().copied().reduce(f64::min)?, edges.iter().copied().reduce(f64::max)?);
        if scale == Scale::FromZero {
            (low, high) = (low.min(0.0), high.max(0.0));
        }
        let mut step = round_step((high - low).max(1e-3) / 4.0);
        if scale == Scale::Compass && high - low > 180.0 {
            (low, high, step) = (0.0, 360.0, 90.0);
        }
        let (first, last) = ((low / step).floor(), (high / step).ceil().max((low / step).floor() + 1.0));
        let y = |value: f64| TOP + height * (1.0 - ((value / step - first) / (last - first)).clamp(0.0, 1.0));

        let mut shapes = String::new();
        for value in (first as i64..=last as i64).map(|index| index as f64 * step) {
            let decimals = (-step.log10().floor()).max(0.0) as usize;
            let label = if scale == Scale::Compass && step < 90.0 { value.rem_euclid(360.0) } else { value };
            shapes += &format!(
                r#"<path class="grid" d="M{LEFT} {y:.1}h{PLOT_WIDTH}"/><text class="y" x="{x}" y="{y:.1}">{label:.decimals$}</text>"#,
                x = LEFT - 6.0,
                y = y(value)
            );
        }
        for (line, colour) in COLOURS.iter().enumerate().take(lines) {
            let (mut curve, mut shade, mut previous) = (String::new(), String::new(), None);
            for ([start_s, end_s], stretch) in &self.stretches {
                let Some((value, band)) = sample(stretch, line) else { continue };
                let (left, right) = (self.x(*start_s), self.x(*end_s));
                let joins = previous.replace((*end_s, value)).is_some_and(|(earlier_s, earlier)| {
                    earlier_s == *start_s && (scale == Scale::FromZero || (value - earlier).abs() < 180.0)
                });
                let point = format!("{:.1} {:.1}", (left + right) / 2.0, y(value));
                curve += &if joins { format!("L{point}") } else { format!("M{point}h0") };
                if let Some([bottom, top]) = band {
                    shade += &format!("M{left:.1} {:.1}H{right:.1}V{:.1}H{left:.1}z", y(bottom), y(top));
                }
            }
            shapes += &format!(
                r#"<path class="band" d="{shade}" fill="{colour}"/><path class="line" d="{curve}" stroke="{colour}"/>"#
            );
        }
        Some(self.frame(height, &shapes))
    }

    /// Wraps shapes in an SVG element with the time axis under them.
    fn frame(&self, height: f64, shapes: &str) -> String {
        let steps_s = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200];
        let step_s = steps_s.map(f64::from).into_iter().find(|step_s| self.duration_s / step_s <= 9.0);
        let step_s =
            step_s.unwrap_or_else(|| 86_400.0 * round_step(self.duration_s / 86_400.0 / 9.0).max(1.0));
        let (mut axis, bottom) = (String::new(), TOP + height);
        for index in
            (self.start_s / step_s).ceil() as i64..=((self.start_s + self.duration_s) / step_s) as i64
        {
            let seconds = index * step_s as i64;
            let clock = format!("{:02}:{:02}", seconds / 3600 % 24, seconds / 60 % 60);
            let label = match step_s {
                ..60.0 => format!("{clock}:{:02}", seconds % 60),
                ..86_400.0 => clock,
                _ => format!("day {}", seconds / 86_400 + 1),
            };
            axis += &format!(
                r#"<path class="grid" d="M{x:.1} {TOP}V{}"/><text class="x" x="{x:.1}" y="{}">{label}</text>"#,
                bottom + 3.0,
                bottom + 15.0,
                x = self.x(seconds as f64 - self.start_s)
            );
        }
        format!(r#"<svg role="img" viewBox="0 0 {WIDTH} {}">{axis}{shapes}</svg>"#, bottom + AXIS_HEIGHT)
    }
}

/// The least of 1, 2 or 5 times a power of ten that is at least `rough`.
fn round_step(rough: f64) -> f64 {
    let power = 10_f64.powf(rough.log10().floor());
    power * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= rough).unwrap_or(10.0)
}
