//! How the robot's frames are turned against each other, from `/tf_static`.

use std::collections::BTreeMap;

use anyhow::Result;
use nalgebra::{Quaternion, UnitQuaternion};

use crate::formats::bag::cdr::View;
use crate::formats::receiver::drivers::Fields;

const MAX_FRAMES: usize = 10_000;
/// A longer chain is a loop.
const MAX_DEPTH: usize = 100;

/// Each frame's parent, and `parent_from_frame`.
#[derive(Default)]
pub(super) struct Frames(BTreeMap<String, (String, UnitQuaternion<f64>)>);

impl Frames {
    pub fn add(&mut self, message: View) -> Result<()> {
        for edge in message.messages("transforms")? {
            let (parent, child) = (edge.nested("header")?.text("frame_id")?, edge.text("child_frame_id")?);
            let rotation = edge.nested("transform")?.nested("rotation")?;
            let rotation = Quaternion::from_parts(rotation.real("w")?, rotation.vector()?);
            if rotation.norm().is_normal() && self.0.len() < MAX_FRAMES {
                self.0.insert(
                    plain(child).into(),
                    (plain(parent).into(), UnitQuaternion::new_normalize(rotation)),
                );
            }
        }
        Ok(())
    }

    /// `target_from_source`, if fixed transforms join the two.
    pub fn lookup(&self, target: &str, source: &str) -> Option<UnitQuaternion<f64>> {
        let ((root, root_from_target), (other, root_from_source)) = (self.root(target)?, self.root(source)?);
        (root == other).then(|| root_from_target.inverse() * root_from_source)
    }

    fn root<'tree>(&'tree self, frame: &'tree str) -> Option<(&'tree str, UnitQuaternion<f64>)> {
        let (mut top, mut top_from_frame) = (plain(frame), UnitQuaternion::identity());
        for _ in 0..MAX_DEPTH {
            let Some((parent, parent_from_top)) = self.0.get(top) else { return Some((top, top_from_frame)) };
            (top, top_from_frame) = (parent, parent_from_top * top_from_frame);
        }
        None
    }
}

/// Without the leading slash that ROS 1 allowed.
fn plain(frame: &str) -> &str {
    frame.trim().trim_start_matches('/')
}
