//! The report's HTML.

use std::path::PathBuf;

use super::chart::{COLOURS, Charts, Scale};
use super::timeline::{Angle, COASTING_S};
use super::{Report, sky};
use crate::cli::moments::Moments;
use crate::cli::summary::Summary;
use crate::cli::table::rounded;
use crate::pipeline::Config;

const FIXED_COLOUR: &str = "#2f9e63";
/// For the reasons, most frequent first.
const REASON_COLOURS: [&str; 10] =
    ["#e3b505", "#d1242f", "#7a4fc4", "#0b6bcb", "#d9730d", "#c2397a", "#555", "#8c5a2b", "#55c1e0", "#aaa"];
const ANGLES: [&str; 3] = ["Roll", "Pitch", "Heading"];

impl Report {
    pub fn page(&self, summary: &Summary, config: &Config, inputs: &[PathBuf]) -> String {
        let [start, end] = summary.span.unwrap_or_default();
        let charts = Charts::new(&self.timeline, start.tow_s() % 86_400.0);
        let names = inputs.iter().map(|path| path.file_name().unwrap_or_default().to_string_lossy());
        let names = escape(&names.collect::<Vec<_>>().join(", "));
        let warnings: String = summary
            .warnings()
            .iter()
            .map(|warning| format!(r#"<p class="warning">Warning: {}</p>"#, escape(warning)))
            .collect();
        let sky = self.sky.svg() + &keys(sky::LEGEND);
        format!(
            r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>riemocad: {names}</title>
<style>
{style}</style>
<header><h1>riemocad attitude report</h1>
<p>{names} · {start} to {end} GPS time · {method} method, {mode} mode · version {version}</p></header>
{warnings}<div class="tiles">{tiles}</div>
<main><div>
{status}{fused}{attitude}{quality}</div><div>
{sky}{baselines}{mounting}{imu}{signals}</div></main>
</html>
"#,
            style = include_str!("page.css"),
            method = config.solver.method,
            mode = config.mode,
            version = env!("CARGO_PKG_VERSION"),
            tiles = self.tiles(summary),
            status = status(&charts, summary),
            fused = summary.imu.as_ref().map(|_| self.fused(&charts)).unwrap_or_default(),
            imu = imu(summary),
            attitude = [2, 1, 0].map(|axis| self.angle(&charts, axis)).concat(),
            quality = self.quality(&charts, summary.baselines.len()),
            sky = section("Sky", "", Some(sky)),
            baselines = baselines(summary),
            mounting = section("Mounting", "", Some(format!("<p>{}</p>", summary.mounting.result()))),
            signals = self.signals(summary),
        )
    }

    fn sigma_deg(&self, axis: usize) -> Option<f64> {
        let mut all = Moments::default();
        self.timeline.stretches().for_each(|stretch| all.merge(&stretch.sigmas_deg[axis]));
        all.mean()
    }

    fn tiles(&self, summary: &Summary) -> String {
        let tiles = [
            (Some(summary.percent(summary.fixed)), 1, "%", format!("fixed, of {} epochs", summary.epochs())),
            (self.sigma_deg(2), 2, "°", "mean heading sigma".into()),
            (summary.satellites.mean(), 1, "", "satellites in a fix".into()),
            (Some(summary.noise_m[0] * 1e3), 1, " mm", "phase noise at the end".into()),
            (summary.solve_us.mean(), 0, " µs", "mean solve time".into()),
        ];
        let tile = |(value, decimals, unit, label): (_, _, _, String)| {
            format!(r#"<div class="tile"><b>{}</b><span>{label}</span></div>"#, number(value, decimals, unit))
        };
        tiles.map(tile).concat()
    }

    fn angle(&self, charts: &Charts, axis: usize) -> String {
        if self.sigma_deg(axis).is_none() && (0..3).any(|other| self.sigma_deg(other).is_some()) {
            let text = "<p>Not observed: antennas on one line cannot see rotation about that line.</p>";
            return section(ANGLES[axis], "", Some(text.into()));
        }
        let (scale, unit, middle_deg) =
            if axis == 2 { (Scale::Compass, "from true north, ", 180.0) } else { (Scale::Angle, "", 0.0) };
        let angles = self.timeline.stretches().filter_map(|stretch| stretch.angles[axis]);
        let centre_deg = steady_centre_deg(angles).unwrap_or(middle_deg);
        let plot = charts.plot(scale, 1, |stretch, _| {
            stretch.angles[axis]
                .map(|angle| angle.near(centre_deg))
                .map(|angle| (angle.mean_deg, Some(angle.band_deg)))
        });
        section(ANGLES[axis], &format!("degrees {unit}with a band of one sigma; fixed epochs only"), plot)
    }

    fn fused(&self, charts: &Charts) -> String {
        let charts = charts.beside(&self.fused);
        let angles = self.fused.stretches().flat_map(|stretch| stretch.fused).flatten();
        let centre_deg = steady_centre_deg(angles).unwrap_or(180.0);
        let heading = charts.plot(Scale::Compass, 2, |stretch, kind| {
            stretch.fused[kind]
                .map(|angle| angle.near(centre_deg))
                .map(|angle| (angle.mean_deg, Some(angle.band_deg)))
        });
        if heading.is_none() {
            return section(
                "Fused heading",
                "",
                Some("<p>None: it takes a fix and a trusted IMU.</p>".into()),
            );
        }
        let sigma = charts.plot(Scale::FromZero, 2, |stretch, kind| {
            stretch.fused[kind].and(stretch.sigmas_deg[2].mean()).map(|sigma_deg| (sigma_deg, None))
        });
        let kinds = [format!("within {COASTING_S} s of a fix"), "coasting on the gyro".into()];
        let note = format!(
            "degrees; carried by the IMU, and never a fix itself {}",
            keys(kinds.iter().zip(COLOURS))
        );
        section("Fused heading", &note, heading) + &section("Sigma of the fused heading", "degrees", sigma)
    }

    fn quality(&self, charts: &Charts, baselines: usize) -> String {
        let plot = |lines, scale: f64, value: &dyn Fn(&super::timeline::Stretch, usize) -> Option<f64>| {
            charts.plot(Scale::FromZero, lines, |stretch, line| Some((value(stretch, line)? * scale, None)))
        };
        let seen: Vec<usize> = (0..3).rev().filter(|&axis| self.sigma_deg(axis).is_some()).collect();
        let angle_keys = keys(seen.iter().map(|&axis| ANGLES[axis]).zip(COLOURS));
        let baseline_keys = keys((1..=baselines).map(|number| format!("baseline {number}")).zip(COLOURS));
        let phase_keys =
            keys(["RMS residual between two antennas", "noise of one receiver"].into_iter().zip(COLOURS));
        [
            section(
                "Sigma",
                &format!("degrees {angle_keys}"),
                plot(seen.len(), 1.0, &|stretch, line| stretch.sigmas_deg[seen[line]].mean()),
            ),
            section(
                "Satellites",
                "with phase in the solution",
                plot(1, 1.0, &|stretch, _| stretch.satellites.mean()),
            ),
            section(
                "Phase residuals and noise",
                &format!("mm {phase_keys}"),
                plot(2, 1e3, &|stretch, line| [stretch.residual_m, stretch.noise_m[0]][line].rms()),
            ),
            section(
                "Code noise",
                "m, of one receiver",
                plot(1, 1.0, &|stretch, _| stretch.noise_m[1].mean()),
            ),
            section(
                "Measured less configured length",
                &format!("mm {baseline_keys}"),
                plot(baselines, 1e3, &|stretch, line| stretch.baseline_errors_m[line].mean()),
            ),
        ]
        .concat()
    }

    fn signals(&self, summary: &Summary) -> String {
        let rows = self.bands.iter().filter(|(_, counts)| counts.used + counts.excluded > 0).map(
            |(band, counts)| {
                [
                    band.to_string(),
                    number(Some(counts.used as f64 / summary.fixed as f64), 1, ""),
                    number(
                        Some(100.0 * counts.excluded as f64 / (counts.used + counts.excluded) as f64),
                        1,
                        "%",
                    ),
                    number(counts.residual_m.rms().map(|rms_m| rms_m * 1e3), 1, " mm"),
                ]
            },
        );
        section("Signals", "in fixed epochs", table(["Band", "Used", "Excluded", "RMS residual"], rows))
    }
}

/// Where to centre an angle that stays near its first value, so that a heading near north is drawn in one piece.
fn steady_centre_deg(mut angles: impl Iterator<Item = Angle> + Clone) -> Option<f64> {
    let first_deg = angles.clone().next().map_or(0.0, |angle| angle.mean_deg);
    angles
        .all(|angle| angle.near(first_deg).band_deg.iter().all(|edge| (edge - first_deg).abs() < 90.0))
        .then_some(first_deg)
}

fn imu(summary: &Summary) -> String {
    let Some(imu) = &summary.imu else { return String::new() };
    let lines = escape(&imu.to_string()).lines().map(|line| format!("<p>{}</p>", line.trim())).collect();
    section("IMU", "", Some(lines))
}

fn status(charts: &Charts, summary: &Summary) -> String {
    let reasons = summary.reasons();
    let colour = |code: Option<&str>| {
        let rank = reasons.iter().position(|(_, reason)| Some(reason.code()) == code);
        rank.map_or(FIXED_COLOUR, |rank| REASON_COLOURS[rank % REASON_COLOURS.len()])
    };
    let rows = reasons.iter().map(|(count, reason)| {
        [keys([("", colour(Some(reason.code())))]) + &escape(&reason.to_string()), count.to_string()]
    });
    let reasons = table(["Why not fixed (the latest instance)", "Epochs"], rows).unwrap_or_default();
    section("Status", &keys([("fixed", FIXED_COLOUR)]), Some(charts.outcomes(colour) + &reasons))
}

fn baselines(summary: &Summary) -> String {
    let rows = (2..).zip(&summary.baselines).map(|(antenna, (configured_m, measured_m))| {
        let error_mm = measured_m.mean().map(|measured_m| (measured_m - configured_m) * 1e3);
        let [configured, measured] =
            [Some(*configured_m), measured_m.mean()].map(|length| number(length, 3, " m"));
        [format!("1 to {antenna}"), configured, measured, number(error_mm, 1, " mm")]
    });
    section("Baselines", "", table(["Antennas", "Configured", "Measured", "Excess"], rows))
}

fn section(title: &str, note: &str, body: Option<String>) -> String {
    let body = body.unwrap_or_else(|| "<p>No fixed epoch to show.</p>".into());
    format!("<section><h2>{title} <small>{note}</small></h2>{body}</section>\n")
}

/// `None` if there are no rows.
fn table<const N: usize>(titles: [&str; N], rows: impl Iterator<Item = [String; N]>) -> Option<String> {
    let rows: String = rows.map(|cells| format!("<tr><td>{}</tr>", cells.join("<td>"))).collect();
    (!rows.is_empty()).then(|| format!("<table><tr><th>{}</tr>{rows}</table>", titles.join("<th>")))
}

fn keys(entries: impl IntoIterator<Item = (impl std::fmt::Display, &'static str)>) -> String {
    let key =
        |(label, colour)| format!(r#" <span class="key"><i style="background:{colour}"></i>{label}</span>"#);
    entries.into_iter().map(key).collect()
}

fn number(value: Option<f64>, decimals: usize, unit: &str) -> String {
    value.map_or("–".into(), |value| format!("{:.decimals$}{unit}", rounded(value, decimals)))
}

/// Only ever used between tags, where quotes mean nothing.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
