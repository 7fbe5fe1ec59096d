//! `solve_files SPACING_M NAV ANT1 ANT2` prints a line for each fix of two antennas, the second ahead of the first.

use std::error::Error;
use std::io::Write;

use riemocad::nalgebra::Vector3;
use riemocad::pipeline::Config;
use riemocad::recording::Recording;

/// Writes the GPS week, the seconds into it, and the heading and the pitch in degrees.
pub fn run(arguments: &[String], mut out: impl Write) -> Result<(), Box<dyn Error>> {
    let [spacing_m, navigation, first, second] = arguments else {
        return Err("usage: solve_files SPACING_M NAV ANT1 ANT2".into());
    };
    let config = Config::new(vec![Vector3::zeros(), Vector3::x() * spacing_m.parse::<f64>()?]);
    let recording = Recording::new([first, second]).with_navigation([navigation]);
    for solution in recording.on_warning(|text| eprintln!("warning: {text}")).solve(config)? {
        let solution = solution?;
        if let (time, Some(attitude)) = (solution.time, solution.outcome.fixed()) {
            let (heading, pitch) = (attitude.heading_deg(), attitude.euler_rad().y.to_degrees());
            writeln!(out, "{} {:.3} heading {heading:.3} pitch {pitch:.3}", time.week(), time.tow_s())?;
        }
    }
    Ok(())
}

fn main() {
    if let Err(error) = run(&Vec::from_iter(std::env::args().skip(1)), std::io::stdout()) {
        eprintln!("error: {error}");
        std::process::exit(1);
    }
}
