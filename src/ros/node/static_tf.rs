//! The fixed transforms of the robot, as heard on `/tf_static`.

use std::collections::HashMap;

use nalgebra::{Isometry3, UnitQuaternion, Vector3};
use r2r::tf2_msgs::msg::TFMessage;

use super::settings::tf_name;
use crate::ros::geometry::to_rotation;

const MAX_FRAMES: usize = 10_000;
/// A longer chain is a loop.
const MAX_DEPTH: usize = 100;

/// Each frame's parent, and `parent_from_frame`.
#[derive(Debug, Default)]
pub(super) struct StaticTf(HashMap<String, (String, Isometry3<f64>)>);

impl StaticTf {
    pub fn add(&mut self, message: &TFMessage) {
        for edge in &message.transforms {
            let (child, shift) = (tf_name(&edge.child_frame_id), &edge.transform.translation);
            let shift = Vector3::new(shift.x, shift.y, shift.z);
            let fits = self.0.len() < MAX_FRAMES || self.0.contains_key(child);
            if let Some(rotation) =
                to_rotation(&edge.transform.rotation).filter(|_| fits && shift.norm().is_finite())
            {
                let parent = tf_name(&edge.header.frame_id).into();
                self.0.insert(child.into(), (parent, Isometry3::from_parts(shift.into(), rotation)));
            }
        }
    }

    /// `target_from_source`, if fixed transforms join the two.
    pub fn lookup(&self, target: &str, source: &str) -> Option<Isometry3<f64>> {
        let ((root, root_from_target), (other_root, root_from_source)) =
            (self.root(target)?, self.root(source)?);
        (root == other_root).then(|| root_from_target.inverse() * root_from_source)
    }

    /// `body_from_sensor`, or why it is not known. A sensor that names no frame is in the body's.
    pub fn mounting(&self, base_frame: &str, frame: &str) -> Result<UnitQuaternion<f64>, String> {
        let found = self.lookup(base_frame, if frame.is_empty() { base_frame } else { frame });
        found.map(|it| it.rotation).ok_or_else(|| format!("no static transform from {base_frame} to {frame}"))
    }

    fn root<'tree>(&'tree self, frame: &'tree str) -> Option<(&'tree str, Isometry3<f64>)> {
        let (mut top, mut top_from_frame) = (tf_name(frame), Isometry3::identity());
        for _ in 0..MAX_DEPTH {
            let Some((parent, parent_from_top)) = self.0.get(top) else { return Some((top, top_from_frame)) };
            (top, top_from_frame) = (parent, parent_from_top * top_from_frame);
        }
        None
    }
}
