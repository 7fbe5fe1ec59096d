//! Some antennas of a scene, weighted, as the solver's problem.

use nalgebra::Vector3;

use super::quality::{Class, NoiseModel, TrackClass};
use super::scene::{Reading, Scene, Track};
use crate::gnss::Satellite;
use crate::pipeline::tuning;
use crate::solver::{Array, MAX_ANTENNAS, Problem};

/// Part of a scene as the solver's problem.
pub(crate) struct View<'a> {
    pub scene: &'a Scene,
    pub problem: Problem,
    /// The scene's index of each of the problem's antennas, and of each of its signals.
    pub antennas: Vec<usize>,
    pub tracks: Vec<usize>,
    /// What the noise of each slot depends on.
    pub classes: Vec<Class>,
    /// How prone to faults each signal looks on its worst antenna. A carrier that was locked only seconds
    /// ago has a grade of its own, the highest: many receivers have yet to find its half cycle, and do not say so.
    pub grades: Vec<usize>,
    /// For each slot with a phase, a number that names its antenna's unbroken run across epochs.
    pub runs: Vec<Option<u64>>,
    halves: Option<Halves>,
}

/// The phases whose half cycle is unresolved. They check and refine an attitude, but no search starts from them.
struct Halves {
    slots: Vec<bool>,
    without: Problem,
}

impl Scene {
    /// The problem for these `antennas`, which stand at `positions_m[antenna]`.
    pub fn view(
        &self,
        antennas: &[usize],
        positions_m: &[Vector3<f64>],
        noise: &impl NoiseModel,
    ) -> View<'_> {
        let array = Array::new(antennas.iter().map(|&antenna| positions_m[antenna]).collect());
        let (signals, slots) = (self.tracks.len(), self.tracks.len() * antennas.len());
        let mut view = View {
            scene: self,
            problem: Problem::empty(array),
            antennas: antennas.to_vec(),
            tracks: Vec::with_capacity(signals),
            classes: Vec::with_capacity(slots),
            grades: Vec::with_capacity(signals),
            runs: Vec::with_capacity(slots),
            halves: None,
        };
        view.problem.reserve(signals);
        let is_shared = |&track: &usize| {
            antennas.iter().filter(|&&antenna| self.reading(track, antenna).is_some()).count() >= 2
        };
        let mut shared = Vec::with_capacity(signals);
        shared.extend((0..signals).filter(is_shared));
        let groups = shared.chunk_by(|&first, &second| self.tracks[first].group == self.tracks[second].group);
        for group in groups.filter(|group| group.len() >= 2) {
            view.problem.add_group(self.tracks[group[0]].wavelength_m());
            let mut strongest_dbhz = [0.0; MAX_ANTENNAS];
            for (strongest_dbhz, &antenna) in strongest_dbhz.iter_mut().zip(antennas) {
                *strongest_dbhz = group
                    .iter()
                    .filter_map(|&track| self.reading(track, antenna)?.cn0_dbhz)
                    .fold(0.0, greater);
            }
            group.iter().for_each(|&track| view.add(track, &strongest_dbhz, noise));
        }
        view
    }
}

/// `f64::max` takes several times as long, for the sake of NaN.
fn greater(first: f64, second: f64) -> f64 {
    if second > first { second } else { first }
}

impl View<'_> {
    /// `strongest_dbhz` holds each antenna's strongest signal in the track's group.
    fn add(&mut self, index: usize, strongest_dbhz: &[f64], noise: &impl NoiseModel) {
        let (scene, track) = (self.scene, &self.scene.tracks[index]);
        let readings = &scene.readings[index * scene.antennas..][..scene.antennas];
        let (mut least_db, mut most_db, mut top_dbhz, mut phases) = (f64::INFINITY, 0.0, 0.0, 0);
        for (&antenna, &strongest_dbhz) in self.antennas.iter().zip(strongest_dbhz) {
            top_dbhz = greater(top_dbhz, strongest_dbhz);
            let Some(reading) = &readings[antenna] else { continue };
            phases += usize::from(reading.whole_phase_m().is_some());
            if let Some(deficit_db) = reading.cn0_dbhz.map(|cn0_dbhz| strongest_dbhz - cn0_dbhz) {
                (least_db, most_db) = (-greater(-least_db, -deficit_db), greater(most_db, deficit_db));
            }
        }
        let (shared, mut grade) = (TrackClass::new(track, greater(0.0, most_db - least_db)), 0);
        self.tracks.push(index);
        self.problem.push_gradient(track.line_of_sight * -track.scale());
        for &antenna in &self.antennas {
            let reading = readings[antenna].as_ref();
            let class =
                shared.at(antenna, reading.and_then(|it| it.cn0_dbhz).map_or(0.0, |it| top_dbhz - it));
            let phase = |it: &Reading| {
                Some((it.whole_phase_m()?, (noise.phase_variance(&class) + it.bias_variance).recip()))
            };
            self.problem.phase.push(reading.filter(|_| phases >= 2).and_then(phase).unwrap_or_default());
            self.problem
                .code
                .push(reading.map(|it| (it.code_m, noise.code_variance(&class).recip())).unwrap_or_default());
            let lock = reading.and_then(|it| it.phase).map(|(_, lock)| lock);
            let is_fresh = lock
                .and_then(|it| it.since)
                .is_some_and(|it| scene.time.seconds_since(it) < tuning::FRESH_LOCK_S);
            grade = grade.max(if is_fresh { tuning::GRADES } else { class.grade() });
            self.runs.push(lock.map(|lock| lock.number * MAX_ANTENNAS as u64 + antenna as u64));
            self.classes.push(class);
        }
        self.grades.push(grade);
    }

    /// Adds the phases whose half cycle is unresolved, in each group where a signal that all antennas have whole
    /// tells their clocks.
    pub fn add_halves(&mut self, noise: &impl NoiseModel) {
        let (scene, antennas) = (self.scene, self.antennas.len());
        let is_left_out = |(run, weight): (&Option<u64>, &f64)| run.is_some() && *weight == 0.0;
        if !self.runs.iter().zip(&self.problem.phase.weights).any(is_left_out) {
            return;
        }
        for signals in self.problem.groups.clone().into_iter().map(|group| group.signals) {
            let is_whole = |signal| (0..antennas).all(|antenna| self.problem.has_phase(signal, antenna));
            if !signals.clone().any(is_whole) {
                continue;
            }
            for signal in signals {
                let phases =
                    (self.antennas.iter().zip(signal * antennas..)).filter_map(|(&antenna, slot)| {
                        Some((slot, scene.reading(self.tracks[signal], antenna)?.phase?))
                    });
                if phases.clone().any(|(_, (_, lock))| lock.is_halved) && phases.clone().count() >= 2 {
                    let halves = self.halves.get_or_insert_with(|| Halves {
                        slots: vec![false; self.classes.len()],
                        without: self.problem.clone(),
                    });
                    for (slot, (phase_m, lock)) in phases {
                        halves.slots[slot] = lock.is_halved;
                        self.problem.phase.values[slot] = phase_m;
                        self.problem.phase.weights[slot] = noise.phase_variance(&self.classes[slot]).recip();
                    }
                }
            }
        }
    }

    /// For each slot, whether its integer counts half cycles; empty if none does.
    pub fn halved(&self) -> &[bool] {
        self.halves.as_ref().map_or(&[], |halves| &halves.slots)
    }

    /// The problem with whole cycles alone.
    pub fn searchable(&self) -> &Problem {
        self.halves.as_ref().map_or(&self.problem, |halves| &halves.without)
    }

    /// The error of each coordinate that moving the antennas to one instant leaves, shared out between two.
    pub fn timing_sigma_m(&self) -> f64 {
        self.antennas.iter().map(|&antenna| self.scene.timing_sigmas_m[antenna]).fold(0.0, f64::max) / 2.0
    }

    /// Whether it has all of these antennas of the scene.
    pub fn holds(&self, antennas: &[usize]) -> bool {
        antennas.iter().all(|antenna| self.antennas.contains(antenna))
    }

    /// The scene's indices of two of the problem's antennas.
    pub fn scene_pair(&self, pair: [usize; 2]) -> [usize; 2] {
        pair.map(|antenna| self.antennas[antenna])
    }

    pub fn signals_of(&self, satellite: Satellite) -> impl Iterator<Item = usize> {
        (0..self.tracks.len()).filter(move |&signal| self.track(signal).satellite == satellite)
    }

    #[inline]
    pub fn track(&self, signal: usize) -> &Track {
        &self.scene.tracks[self.tracks[signal]]
    }
}
