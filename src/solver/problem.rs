//! One epoch's measurements, as the solver sees them.

use std::ops::Range;

use nalgebra::Vector3;

use super::{Array, MAX_ANTENNAS};

/// The most signals in one problem.
const MAX_SIGNALS: usize = 512;

/// Why a problem cannot be solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The array is unusable.
    #[error("the array needs 2 to 8 antennas at finite, distinct positions")]
    Array,
    /// A signal is unusable.
    #[error(
        "a signal needs a slot for each antenna, finite values and positive sigmas; 512 signals are the most"
    )]
    Signal,
    /// The signals do not determine a baseline.
    #[error("an antenna shares fewer than three independent double differences with the others")]
    TooFewSignals,
}

/// One antenna's code and phase of one signal, less the range to any point near the array.
///
/// Whatever is common to all antennas for a signal, or to all signals of a group for an antenna,
/// cancels: the solver forms the double differences with their full covariance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measurement {
    /// The carrier phase, growing with range.
    pub phase_m: f64,
    /// Its standard deviation.
    pub phase_sigma_m: f64,
    /// The code range.
    pub code_m: f64,
    /// Its standard deviation.
    pub code_sigma_m: f64,
}

/// Undifferenced values and their inverse variances, indexed `signal * antennas + antenna`.
/// A weight of zero marks a missing value.
#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
}

/// Signals that share a wavelength and each receiver's clock.
#[derive(Clone, Debug)]
pub(crate) struct Group {
    pub signals: Range<usize>,
    pub wavelength_m: f64,
}

/// An array and what it measured in one epoch.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) array: Array,
    pub(crate) groups: Vec<Group>,
    /// How each signal's range grows with an antenna's position: minus the line of sight.
    pub(crate) gradients: Vec<Vector3<f64>>,
    pub(crate) phase: Table,
    pub(crate) code: Table,
    /// The standard error of each antenna coordinate.
    pub(crate) position_sigma_m: f64,
    /// The most that the unit vector `up_in_body` leans from the vertical.
    pub(crate) max_tilt_rad: Option<f64>,
    pub(crate) up_in_body: Vector3<f64>,
}

impl Problem {
    /// A problem with no signals yet, for antennas at these positions in the body frame.
    pub fn new(antennas_m: &[Vector3<f64>]) -> Result<Self, Error> {
        let sound = |(index, at): (usize, &Vector3<f64>)| {
            at.norm() < 1e6 && antennas_m[..index].iter().all(|other| (at - other).norm() > 1e-6)
        };
        if !(2..=MAX_ANTENNAS).contains(&antennas_m.len()) || !antennas_m.iter().enumerate().all(sound) {
            return Err(Error::Array);
        }
        Ok(Self::empty(Array::new(antennas_m.into())))
    }

    pub(crate) fn empty(array: Array) -> Self {
        Self {
            array,
            groups: Vec::new(),
            gradients: Vec::new(),
            phase: Table::default(),
            code: Table::default(),
            position_sigma_m: 0.0,
            max_tilt_rad: None,
            up_in_body: Vector3::z(),
        }
    }

    /// Starts a group: signals of one wavelength that are differenced with each other.
    pub fn add_group(&mut self, wavelength_m: f64) {
        let next = self.gradients.len();
        self.groups.push(Group { signals: next..next, wavelength_m });
    }

    /// Adds a signal to the latest group, with the unit vector to its satellite in east, north, up
    /// and one slot for each antenna.
    pub fn add_signal(
        &mut self,
        line_of_sight: Vector3<f64>,
        slots: &[Option<Measurement>],
    ) -> Result<(), Error> {
        let plausible = |length_m: f64| (1e-6..1e6).contains(&length_m);
        let sound = |slot: &Measurement| {
            slot.phase_m.abs() < 1e10
                && slot.code_m.abs() < 1e10
                && plausible(slot.phase_sigma_m)
                && plausible(slot.code_sigma_m)
        };
        let acceptable = self.groups.last().is_some_and(|group| plausible(group.wavelength_m))
            && (line_of_sight.norm() - 1.0).abs() < 1e-3
            && slots.len() == self.antennas()
            && slots.iter().flatten().all(sound)
            && self.gradients.len() < MAX_SIGNALS;
        if !acceptable {
            return Err(Error::Signal);
        }
        self.push_gradient(-line_of_sight);
        for slot in slots {
            self.phase.push(slot.map_or((0.0, 0.0), |slot| (slot.phase_m, slot.phase_sigma_m.powi(-2))));
            self.code.push(slot.map_or((0.0, 0.0), |slot| (slot.code_m, slot.code_sigma_m.powi(-2))));
        }
        Ok(())
    }

    pub(crate) fn reserve(&mut self, signals: usize) {
        self.gradients.reserve(signals);
        for table in [&mut self.phase, &mut self.code] {
            table.values.reserve(signals * self.array.len());
            table.weights.reserve(signals * self.array.len());
        }
    }

    /// Opens a row in the latest group; the caller fills both tables.
    pub(crate) fn push_gradient(&mut self, gradient: Vector3<f64>) {
        self.gradients.push(gradient);
        if let Some(group) = self.groups.last_mut() {
            group.signals.end += 1;
        }
    }

    #[inline]
    pub(crate) fn antennas(&self) -> usize {
        self.array.len()
    }

    #[inline]
    pub(crate) fn slot(&self, signal: usize, antenna: usize) -> usize {
        signal * self.antennas() + antenna
    }

    #[inline]
    pub(crate) fn has_phase(&self, signal: usize, antenna: usize) -> bool {
        self.phase.weights[self.slot(signal, antenna)] > 0.0
    }

    /// The antenna with the most phases, against which the others are differenced.
    pub(crate) fn hub(&self) -> usize {
        let phases = |&antenna: &usize| {
            self.phase.weights.chunks_exact(self.antennas()).filter(|weights| weights[antenna] > 0.0).count()
        };
        (0..self.antennas()).rev().max_by_key(phases).unwrap_or(0)
    }

    /// How many double differences of phase two antennas share.
    pub(crate) fn shared_differences(&self, first: usize, second: usize) -> usize {
        self.differences_among(|signal| self.has_phase(signal, first) && self.has_phase(signal, second))
    }

    /// How many double differences these signals give on one baseline.
    pub(crate) fn differences_among(&self, keep: impl Fn(usize) -> bool) -> usize {
        let kept = |group: &Group| group.signals.clone().filter(|&signal| keep(signal)).count();
        self.groups.iter().map(|group| kept(group).saturating_sub(1)).sum()
    }

    /// The part of the problem that these antennas and signals make up.
    pub(crate) fn select(&self, antennas: &[usize], keep: impl Fn(usize) -> bool) -> Self {
        let array = match antennas.iter().copied().eq(0..self.antennas()) {
            true => self.array.clone(),
            false => Array::new(antennas.iter().map(|&antenna| self.array.body[antenna]).collect()),
        };
        let mut part = Self {
            position_sigma_m: self.position_sigma_m,
            max_tilt_rad: self.max_tilt_rad,
            up_in_body: self.up_in_body,
            ..Self::empty(array)
        };
        part.reserve((0..self.gradients.len()).filter(|&signal| keep(signal)).count());
        for group in self.groups.iter().filter(|group| group.signals.clone().any(&keep)) {
            part.add_group(group.wavelength_m);
            for signal in group.signals.clone().filter(|&signal| keep(signal)) {
                part.push_gradient(self.gradients[signal]);
                for slot in antennas.iter().map(|&antenna| self.slot(signal, antenna)) {
                    part.phase.push((self.phase.values[slot], self.phase.weights[slot]));
                    part.code.push((self.code.values[slot], self.code.weights[slot]));
                }
            }
        }
        part
    }
}

impl Table {
    #[inline]
    pub fn push(&mut self, (value, weight): (f64, f64)) {
        self.values.push(value);
        self.weights.push(weight);
    }
}
