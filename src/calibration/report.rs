//! A calibration in words: what was measured, what was assumed, and what could make the heading wrong.

use super::{Alignment, Calibration, UnseenTilt};

const FIRST_LINE: &str = "Measured by riemocad calibrate";
const LAST_LINE: &str = "Origin: ";
/// Release 0.1.0 wrote one of these cautions, of two lines each, after the last line.
const CAUTIONS: [&str; 2] = ["No steady forward travel was seen", "The rough positions are up to"];

/// Its texts are broken into lines, for the top of a parameter file.
pub(crate) struct Report {
    /// The cautions are among them.
    pub comments: Vec<String>,
    pub cautions: Vec<String>,
}

impl Report {
    /// To be said of axes that were taken from travel.
    pub const FORWARD: &str =
        "x is the direction of travel, which is right only if the vehicle drove forward";

    pub fn new(
        calibration: &Calibration,
        names: &[String],
        has_rough: bool,
        tilt: Option<UnseenTilt>,
    ) -> Self {
        let cautions: Vec<String> =
            caution(calibration, names).into_iter().chain(tilt.map(tilt_caution)).collect();
        let mut comments = findings(calibration, names);
        comments.extend(cautions.iter().cloned());
        comments.push(match has_rough {
            true => format!("{LAST_LINE}the antennas' mean position is that of the rough positions."),
            false => format!("{LAST_LINE}{}. The origin has no effect on the attitude.", names[0]),
        });
        Self { comments, cautions: cautions.iter().map(|caution| caution.replace('\n', " ")).collect() }
    }

    /// How many of a file's first comments are an earlier report.
    pub fn length_in(comments: &[&str]) -> usize {
        let last = comments.iter().position(|line| line.starts_with(LAST_LINE));
        let Some(last) = last.filter(|_| comments[0].starts_with(FIRST_LINE)) else { return 0 };
        let has_caution =
            comments.get(last + 1).is_some_and(|line| CAUTIONS.iter().any(|it| line.starts_with(it)));
        comments.len().min(last + if has_caution { 3 } else { 1 })
    }
}

fn findings(calibration: &Calibration, names: &[String]) -> Vec<String> {
    let Calibration { position_sigmas_m, spacings, alignment, epochs, span, .. } = calibration;
    let mut lines = vec![
        format!("{FIRST_LINE} from {} epochs, {} to {} GPS time.", epochs.0, span.0, span.1),
        "Positions are phase centres in metres: x forward, y left, z up. Uncertainties are one sigma.".into(),
    ];
    lines.extend(spacings.iter().map(|spacing| {
        let [first, second] = spacing.antennas.map(|antenna| &names[antenna]);
        format!("  {first} to {second}: {:.4} m +- {:.1} mm", spacing.length_m, spacing.sigma_m * 1e3)
    }));
    if names.len() > 2 {
        let each =
            names.iter().zip(position_sigmas_m).map(|(name, sigma_m)| format!("{name} {:.1}", sigma_m * 1e3));
        lines.push(format!("  Within the array, +- mm: {}", each.collect::<Vec<_>>().join(", ")));
    }
    lines.push(match alignment {
        Alignment::Travel { sigma_deg, .. } => format!(
            "Axes: x is the direction of travel, +- {sigma_deg:.2} deg. This assumes that the vehicle drove\n\
             forward, not sideways or in reverse, and leaned to neither side on average."
        ),
        Alignment::Rough { misfit_m } => format!(
            "Axes: those of the rough positions, from which no antenna moved more than {:.0} mm. The attitude\n\
             is only as true as they are; to measure the x axis, drive forward while recording.",
            misfit_m * 1e3
        ),
        Alignment::Convention { .. } => "Axes: z is up, assuming that the vehicle was level on average.".into(),
    });
    lines
}

/// What could make the heading wrong, although the shape is right.
fn caution(calibration: &Calibration, names: &[String]) -> Option<String> {
    match calibration.alignment {
        Alignment::Convention { towards } => Some(format!(
            "{}, so x is taken to point from {} to {}. If forward is\n\
             elsewhere, drive forward while recording, or give rough positions with --config.",
            CAUTIONS[0], names[0], names[towards]
        )),
        Alignment::Travel { conflict_m: Some(conflict_m), .. } => Some(format!(
            "{} {conflict_m:.2} m away. If they are right, then the inputs were in\n\
             another order, or the vehicle did not drive forward: mend that, and calibrate again.",
            CAUTIONS[1]
        )),
        _ => None,
    }
}

fn tilt_caution(tilt: UnseenTilt) -> String {
    let slope = if tilt.slopes {
        "\nIf they are level on the vehicle, and it stood on a slope, give them the same z."
    } else {
        ""
    };
    format!(
        "Unseen tilt will dominate the heading's error: about {:.2} deg, where the phases give {:.2} deg.\n\
         The antennas' line is not level along x or y, so a lean about it turns the heading. To remove that,\n\
         {}.{slope}",
        tilt.yaw_sigma_deg,
        tilt.phases_sigma_deg,
        UnseenTilt::REMEDY
    )
}
