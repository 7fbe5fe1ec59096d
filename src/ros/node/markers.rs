//! The picture for RViz. All of it is in the world frame, so that it shows without a fix and without TF.

use std::collections::BTreeMap;

use nalgebra::{UnitQuaternion, Vector3};
use r2r::geometry_msgs::msg::Point;
use r2r::std_msgs::msg::ColorRGBA;
use r2r::visualization_msgs::msg::{Marker, MarkerArray};

use super::settings::Settings;
use crate::pipeline::{FusedAttitude, SignalUse, Solution};
use crate::ros::geometry::{from_vector, pose_at_origin};
use crate::ros::messages::header;

type Colour = [f32; 3];
const GREEN: Colour = [0.2, 0.85, 0.3];
const AMBER: Colour = [1.0, 0.7, 0.1];
const RED: Colour = [0.95, 0.25, 0.2];
const BLUE: Colour = [0.3, 0.6, 1.0];
const GREY: Colour = [0.55, 0.55, 0.55];
const WHITE: Colour = [1.0, 1.0, 1.0];

/// The radius of the sky, in sizes of the array.
const SKY: f64 = 3.0;

/// Lengths given to it are in sizes of the array.
struct Scene<'node> {
    frame: &'node str,
    size_m: f64,
    markers: Vec<Marker>,
}

impl Scene<'_> {
    fn add(
        &mut self,
        group: &str,
        shape: i32,
        at: Vector3<f64>,
        scale: Vector3<f64>,
        colour: Colour,
    ) -> &mut Marker {
        let ([r, g, b], index) = (colour, self.markers.len());
        let mut pose = pose_at_origin(&UnitQuaternion::identity());
        pose.position = Point { x: at.x * self.size_m, y: at.y * self.size_m, z: at.z * self.size_m };
        self.markers.push(Marker {
            header: header(0, self.frame),
            ns: group.into(),
            id: index as i32,
            type_: shape,
            pose,
            scale: from_vector(&(scale * self.size_m)),
            color: ColorRGBA { r, g, b, a: 1.0 },
            ..Marker::default()
        });
        let marker = &mut self.markers[index];
        // The picture must not outlive the node.
        marker.lifetime.sec = 3;
        marker
    }

    fn text(&mut self, group: &str, at: Vector3<f64>, height: f64, colour: Colour, text: String) {
        // RViz takes x for the width of a space.
        let scale = Vector3::new(0.4, 0.0, 1.0) * height;
        self.add(group, Marker::TEXT_VIEW_FACING as i32, at, scale, colour).text = text;
    }

    /// Longer and thinner than the arrow of a fix, so that both show when they agree.
    fn fused(&mut self, FusedAttitude { attitude, seconds_since_fix, .. }: &FusedAttitude) {
        let arrow =
            self.add("fused", Marker::ARROW as i32, Vector3::zeros(), Vector3::new(2.2, 0.03, 0.03), BLUE);
        arrow.pose = pose_at_origin(&attitude.enu_from_body);
        let sigma_deg = attitude.euler_covariance().m33.sqrt().to_degrees();
        let mut text = format!("fused {:.1} +/- {sigma_deg:.2} deg", attitude.heading_deg());
        if *seconds_since_fix > 1.0 {
            text += &format!("\n{seconds_since_fix:.0} s since a fix");
        }
        self.text(
            "fused",
            attitude.enu_from_body * Vector3::x() * 2.2 + Vector3::z() * 0.25,
            0.15,
            BLUE,
            text,
        );
    }

    fn named_ball(&mut self, group: &str, at: Vector3<f64>, colour: Colour, name: String) {
        self.add(group, Marker::SPHERE as i32, at, Vector3::repeat(0.12), colour);
        self.text(group, at + Vector3::z() * 0.16, 0.13, colour, name);
    }
}

/// `solution` is the current one, if there is any, and `summary` says how things stand.
pub(super) fn draw(
    solution: Option<&Solution>,
    fused: Option<&FusedAttitude>,
    summary: &str,
    antennas_m: &[Vector3<f64>],
    settings: &Settings,
) -> MarkerArray {
    let size_m = antennas_m.iter().map(Vector3::norm).fold(1.0, f64::max);
    let frame = &settings.frames.world;
    let clear = Marker { header: header(0, frame), action: Marker::DELETEALL as i32, ..Marker::default() };
    let mut scene = Scene { frame, size_m, markers: vec![clear] };
    for (name, east, north) in [("E", 1.0, 0.0), ("N", 0.0, 1.0), ("W", -1.0, 0.0), ("S", 0.0, -1.0)] {
        scene.text("compass", Vector3::new(east, north, 0.0) * SKY, 0.3, WHITE, name.into());
    }

    let attitude = solution.and_then(|solution| solution.outcome.candidate());
    let is_fixed = solution.is_some_and(|solution| solution.outcome.fixed().is_some());
    let colour = attitude.map_or(RED, |_| if is_fixed { GREEN } else { AMBER });
    let mut status = summary.replace(": ", ":\n").replace("; ", ";\n");
    if let (Some(solution), Some(attitude)) = (solution, attitude) {
        let arrow = scene.add(
            "attitude",
            Marker::ARROW as i32,
            Vector3::zeros(),
            Vector3::new(1.5, 0.06, 0.06),
            colour,
        );
        arrow.pose = pose_at_origin(&attitude.enu_from_body);
        for ((antenna, position_m), report) in
            settings.antennas.iter().zip(antennas_m).zip(&solution.antennas)
        {
            let at = attitude.enu_from_body * position_m / size_m;
            scene.named_ball("antennas", at, if report.used { WHITE } else { RED }, antenna.name.clone());
        }
        if is_fixed {
            let sigma_deg = attitude.euler_covariance().m33.sqrt().to_degrees();
            status += &format!("\nheading {:.1} +/- {sigma_deg:.2} deg", attitude.heading_deg());
        }
    }
    scene.text("status", Vector3::z() * 1.4, 0.18, colour, status);
    fused.into_iter().for_each(|fused| scene.fused(fused));

    // A fault on any of a satellite's signals shows.
    let mut sky = BTreeMap::new();
    for signal in solution.iter().flat_map(|solution| &solution.signals) {
        let (rank, colour) = match signal.usage {
            SignalUse::Unused => (0, GREY),
            SignalUse::Used => (1, GREEN),
            SignalUse::Excluded => (2, RED),
        };
        if sky.get(&signal.satellite).is_none_or(|(shown, _, _)| rank > *shown) {
            sky.insert(signal.satellite, (rank, colour, signal));
        }
    }
    for (satellite, (_, colour, signal)) in sky {
        let (east, north) = signal.azimuth_deg.to_radians().sin_cos();
        let (up, level) = signal.elevation_deg.to_radians().sin_cos();
        scene.named_ball(
            "satellites",
            Vector3::new(east * level, north * level, up) * SKY,
            colour,
            satellite.to_string(),
        );
    }
    MarkerArray { markers: scene.markers }
}
