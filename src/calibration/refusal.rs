//! Why a recording gives no geometry, and what to record instead.

use crate::pipeline::ConfigError;

const MORE: &str = "record for longer under open sky, with every constellation and band switched on; \
                    turning the vehicle while it records helps most";

/// Why the antennas' positions could not be measured. It prints the cause, and what to record instead.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error(transparent)]
pub struct CalibrationError(pub(super) Refusal);

/// Antennas are counted from 0 here, and from 1 in the messages.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(super) enum Refusal {
    #[error(transparent)]
    Setting(ConfigError),
    #[error(
        "only {epochs} epochs over {duration_s:.0} s have carrier phases from all antennas at once; \
         record two minutes or more, under open sky, with every receiver at the same rate"
    )]
    TooShort { epochs: usize, duration_s: f64 },
    #[error(
        "{} share the phases of five satellites or more in only {epochs} epochs; check their cables and \
         their view of the sky, and set their receivers to the same signals and rate",
        pair(.antennas)
    )]
    TooLittleShared { antennas: [usize; 2], epochs: usize },
    #[error("the distance between {} is not clear: {best_m:.2} m and {rival_m:.2} m both fit; {MORE}", pair(.antennas))]
    Ambiguous { antennas: [usize; 2], best_m: f64, rival_m: f64 },
    #[error(
        "no one distance between {} fits most epochs; check that they are on one rigid body, \
         at most 100 m apart, and {MORE}",
        pair(.antennas)
    )]
    NoSpacing { antennas: [usize; 2] },
    #[error(
        "{} are only {length_m:.3} m apart; give each antenna's own file, and mount them 0.05 m apart or more",
        pair(.antennas)
    )]
    TooClose { antennas: [usize; 2], length_m: f64 },
    #[error("{} do not keep their distance; fix them to one rigid body, and record again", pair(.antennas))]
    Moving { antennas: [usize; 2] },
    #[error("the antennas do not keep one shape; fix them to one rigid body, or else {MORE}")]
    NoShape,
    #[error("too few epochs give the direction between all antennas at once; {MORE}")]
    FewDirections,
    #[error("the positions are uncertain by {:.0} mm; {MORE}", .sigma_m * 1e3)]
    Imprecise { sigma_m: f64 },
    #[error("the antennas stand above each other, so they cannot give a heading; mount them side by side")]
    Vertical,
    #[error(
        "the rough positions are a mirror image of the measured array; y points left and z up, and the \
         inputs must be in the order of the antennas. Mend that, or drive forward while recording"
    )]
    Mirrored,
    #[error(
        "the rough positions do not resemble the measured array, which in axes of its own is {measured}; \
         check them and the order of the inputs, or drive forward while recording"
    )]
    Unlike { measured: String },
}

fn pair(antennas: &[usize; 2]) -> String {
    format!("antennas {} and {}", antennas[0].min(antennas[1]) + 1, antennas[0].max(antennas[1]) + 1)
}
