use riemocad::nalgebra::Vector3;
use riemocad::pipeline::Config;
use riemocad::recording::{Error, Recording};

fn headings_deg(rear: &str, front: &str, navigation: &str) -> Result<Vec<f64>, Error> {
    let config = Config::new(vec![Vector3::zeros(), Vector3::new(1.0, 0.0, 0.0)]);
    let mut headings = Vec::new();
    for solution in Recording::new([rear, front]).with_navigation([navigation]).solve(config)? {
        headings.extend(solution?.outcome.fixed().map(|attitude| attitude.heading_deg()));
    }
    Ok(headings)
}
