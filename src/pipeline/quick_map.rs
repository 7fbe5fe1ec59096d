//! Hash maps for keys that the pipeline makes itself, and which so need no guard against collisions on purpose.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use crate::solver::mix;

pub(crate) type QuickMap<T> = HashMap<u64, T, BuildHasherDefault<QuickHasher>>;

#[derive(Default)]
pub(crate) struct QuickHasher(u64);

impl Hasher for QuickHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(u64::from(byte)));
    }

    fn write_u64(&mut self, value: u64) {
        self.0 = mix(self.0, value);
    }

    fn finish(&self) -> u64 {
        self.0 ^ self.0 >> 32
    }
}
