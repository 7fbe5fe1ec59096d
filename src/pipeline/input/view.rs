//! Some antennas of a scene, weighted, as the solver's problem.

use nalgebra::Vector3;

use super::quality::{Class, NoiseModel, Strength};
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
        let mut view = View {
            scene: self,
            problem: Problem::empty(array),
            antennas: antennas.to_vec(),
            tracks: Vec::new(),
            classes: Vec::new(),
            halves: None,
        };
        let shared = |&track: &usize| {
            antennas.iter().filter(|&&antenna| self.reading(track, antenna).is_some()).count() >= 2
        };
        let shared: Vec<usize> = (0..self.tracks.len()).filter(shared).collect();
        let groups = shared.chunk_by(|&first, &second| self.tracks[first].group == self.tracks[second].group);
        for group in groups.filter(|group| group.len() >= 2) {
            view.problem.add_group(self.tracks[group[0]].wavelength_m());
            let strongest = |antenna| {
                group.iter().filter_map(|&track| self.reading(track, antenna)?.cn0_dbhz).fold(0.0, f64::max)
            };
            let strongest_dbhz =
                std::array::from_fn(|index| antennas.get(index).map_or(0.0, |&antenna| strongest(antenna)));
            group.iter().for_each(|&track| view.add(track, &strongest_dbhz, noise));
        }
        view
    }
}

impl View<'_> {
    /// `strongest_dbhz` holds each antenna's strongest signal in the track's group.
    fn add(&mut self, index: usize, strongest_dbhz: &[f64; MAX_ANTENNAS], noise: &impl NoiseModel) {
        let track = &self.scene.tracks[index];
        let deficits = self.antennas.iter().zip(strongest_dbhz).filter_map(|(&antenna, strongest)| {
            Some(strongest - self.scene.reading(index, antenna)?.cn0_dbhz?)
        });
        let imbalance_db =
            (deficits.clone().fold(0.0, f64::max) - deficits.fold(f64::INFINITY, f64::min)).max(0.0);
        let strongest_dbhz = strongest_dbhz.iter().copied().fold(0.0, f64::max);
        self.tracks.push(index);
        self.problem.push_gradient(track.line_of_sight * -track.scale());
        let phases = self.antennas.iter().filter(|&&antenna| self.scene.has_phase(index, antenna)).count();
        for &antenna in &self.antennas {
            let reading = self.scene.reading(index, antenna);
            let deficit_db = reading
                .and_then(|reading| reading.cn0_dbhz)
                .map_or(0.0, |cn0_dbhz| strongest_dbhz - cn0_dbhz);
            let class = Class::new(track, antenna, Strength { deficit_db, imbalance_db });
            let phase_variance = || noise.phase_variance(&class) + reading.map_or(0.0, |it| it.bias_variance);
            let phase_m = reading.and_then(Reading::whole_phase_m).filter(|_| phases >= 2);
            self.problem
                .phase
                .push(phase_m.map_or((0.0, 0.0), |phase_m| (phase_m, phase_variance().recip())));
            self.problem.code.push(
                reading.map_or((0.0, 0.0), |reading| (reading.code_m, noise.code_variance(&class).recip())),
            );
            self.classes.push(class);
        }
    }

    /// Adds the phases whose half cycle is unresolved, in each group where a signal that all antennas have whole
    /// tells their clocks.
    pub fn add_halves(&mut self, noise: &impl NoiseModel) {
        let (scene, antennas) = (self.scene, self.antennas.len());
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

    /// How prone to faults each signal looks on its worst antenna. A carrier that was locked only seconds
    /// ago has a grade of its own, the highest: many receivers have yet to find its half cycle, and do not say so.
    pub fn grades(&self) -> impl Iterator<Item = usize> {
        let grade = |(classes, &track): (&[Class], &usize)| {
            let mut locked = self
                .antennas
                .iter()
                .filter_map(|&antenna| self.scene.reading(track, antenna)?.phase?.1.since);
            match locked.any(|since| self.scene.time.seconds_since(since) < tuning::FRESH_LOCK_S) {
                true => tuning::GRADES,
                false => classes.iter().map(Class::grade).max().unwrap_or(0),
            }
        };
        self.classes.chunks_exact(self.antennas.len()).zip(&self.tracks).map(grade)
    }

    /// For each slot with a phase, a number that names its antenna's unbroken run across epochs.
    pub fn runs(&self) -> impl Iterator<Item = Option<u64>> {
        let run = |track: usize, antenna: usize| {
            Some(self.scene.reading(track, antenna)?.phase?.1.number * MAX_ANTENNAS as u64 + antenna as u64)
        };
        self.tracks
            .iter()
            .flat_map(move |&track| self.antennas.iter().map(move |&antenna| run(track, antenna)))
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

    pub fn track(&self, signal: usize) -> &Track {
        &self.scene.tracks[self.tracks[signal]]
    }
}
