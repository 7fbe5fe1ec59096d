//! The sky plot: where satellites were, and how well their phases fitted there.

use std::collections::BTreeMap;

use super::used_residual_m;
use crate::cli::moments::Moments;
use crate::gnss::{GpsTime, Satellite};
use crate::pipeline::{SignalUse, Solution};

const RADIUS: f64 = 160.0;
/// The side of the cells that the sky is gathered in, in the units of `RADIUS`.
const CELL: f64 = 4.0;
/// Satellites seen this shortly before the end are labelled.
const LABEL_AGE_S: f64 = 120.0;
/// The kinds of cell, with their colours.
pub(super) const LEGEND: [(&str, &str); 5] = [
    ("not used", "#c3c9d1"),
    ("used", "#2f9e63"),
    ("residual over 10 mm", "#e3b505"),
    ("over 20 mm", "#d9730d"),
    ("often excluded", "#d1242f"),
];

#[derive(Default)]
struct Cell {
    used: u64,
    excluded: u64,
    residual_m: Moments,
}

impl Cell {
    /// Its place in `LEGEND`.
    fn kind(&self) -> usize {
        match self.residual_m.rms().unwrap_or(0.0) {
            _ if self.excluded * 20 > self.used => 4,
            _ if self.used == 0 => 0,
            ..0.010 => 1,
            ..0.020 => 2,
            _ => 3,
        }
    }
}

#[derive(Default)]
pub(super) struct Sky {
    cells: BTreeMap<[i16; 2], Cell>,
    last_seen: BTreeMap<Satellite, (GpsTime, [i16; 2])>,
}

impl Sky {
    pub fn add(&mut self, solution: &Solution) {
        for signal in &solution.signals {
            let radius = RADIUS / CELL * (1.0 - signal.elevation_deg.max(0.0) / 90.0);
            let (east, north) = signal.azimuth_deg.to_radians().sin_cos();
            let place = [east, -north].map(|share| (radius * share).round() as i16);
            self.last_seen.insert(signal.satellite, (solution.time, place));
            let cell = self.cells.entry(place).or_default();
            cell.used += u64::from(signal.usage == SignalUse::Used);
            cell.excluded += u64::from(signal.usage == SignalUse::Excluded);
            if let (Some(_), Some(residual_m)) = (solution.outcome.fixed(), used_residual_m(signal)) {
                cell.residual_m.add(residual_m);
            }
        }
    }

    pub fn svg(&self) -> String {
        let edge = RADIUS + 20.0;
        let mut svg = format!(r#"<svg role="img" viewBox="-{edge} -{edge} {0} {0}">"#, 2.0 * edge);
        svg += &format!(r#"<path class="grid" d="M0 -{RADIUS}V{RADIUS}M-{RADIUS} 0H{RADIUS}"/>"#);
        for elevation_deg in [0.0, 30.0, 60.0] {
            let radius = RADIUS * (1.0 - elevation_deg / 90.0);
            svg += &format!(
                r#"<circle class="grid" r="{radius:.1}"/><text x="3" y="{:.1}">{elevation_deg}°</text>"#,
                radius - 3.0
            );
        }
        for (name, x, y) in [("N", 0.0, -1.0), ("E", 1.0, 0.0), ("S", 0.0, 1.0), ("W", -1.0, 0.0)] {
            let [x, y] = [x, y].map(|share: f64| share * (RADIUS + 11.0));
            svg += &format!(r#"<text class="x" x="{x}" y="{}">{name}</text>"#, y + 4.0);
        }
        // A short recording has dots, not tracks, and they need the weight.
        let weight = if self.cells.len() < 400 { 2.0 } else { 1.2 };
        for (kind, (_, colour)) in LEGEND.iter().enumerate() {
            let cells = self.cells.iter().filter(|(_, cell)| cell.kind() == kind);
            let dots: String = cells.map(|([x, y], _)| format!("M{x} {y}h0")).collect();
            svg += &format!(
                r#"<path d="{dots}" transform="scale({CELL})" stroke="{colour}" stroke-width="{weight}" stroke-linecap="round"/>"#
            );
        }
        let end = self.last_seen.values().map(|(time, _)| *time).max().unwrap_or_default();
        let mut labelled: Vec<[f64; 2]> = Vec::new();
        for (satellite, (time, place)) in &self.last_seen {
            let [x, y] = place.map(|cell| f64::from(cell) * CELL);
            let is_free = |spot: &[f64; 2]| {
                labelled
                    .iter()
                    .all(|other| (other[0] - spot[0]).abs() > 22.0 || (other[1] - spot[1]).abs() > 10.0)
            };
            let spot = [[x, y - 7.0], [x, y + 14.0], [x + 17.0, y + 4.0], [x - 17.0, y + 4.0]]
                .into_iter()
                .find(is_free);
            if let Some([x, y]) = spot.filter(|_| end.seconds_since(*time) < LABEL_AGE_S) {
                svg += &format!(r#"<text class="name" x="{x}" y="{y}">{satellite}</text>"#);
                labelled.push([x, y]);
            }
        }
        svg + "</svg>"
    }
}
