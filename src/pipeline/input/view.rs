//! Some antennas of a scene, weighted, as the solver's problem.

use nalgebra::Vector3;

use super::quality::{Class, NoiseModel, Strength};
use super::scene::{Scene, Track};
use crate::gnss::Satellite;
use crate::pipeline::tuning;
use crate::solver::{Array, MAX_ANTENNAS, Problem};

/// Names one antenna's phase of one track across epochs: its group, its satellite and the antenna.
/// A view's slots are sorted by it.
pub(crate) type SlotKey = (u8, Satellite, usize);

/// Part of a scene as the solver's problem.
pub(crate) struct View<'a> {
    pub scene: &'a Scene,
    pub problem: Problem,
    /// The scene's index of each of the problem's antennas, and of each of its signals.
    pub antennas: Vec<usize>,
    pub tracks: Vec<usize>,
    /// What the noise of each slot depends on.
    pub classes: Vec<Class>,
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
        };
        let shared = |&track: &usize| {
            antennas.iter().filter(|&&antenna| self.reading(track, antenna).is_some()).count() >= 2
        };
        let shared: Vec<usize> = (0..self.tracks.len()).filter(shared).collect();
        let groups =
            shared.chunk_by(|&first, &second| self.tracks[first].group() == self.tracks[second].group());
        for group in groups.filter(|group| group.len() >= 2) {
            view.problem.add_group(self.tracks[group[0]].band.wavelength_m().unwrap_or_default());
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
        self.problem.push_gradient(-track.line_of_sight);
        let phases = self.antennas.iter().filter(|&&antenna| self.scene.has_phase(index, antenna)).count();
        for &antenna in &self.antennas {
            let reading = self.scene.reading(index, antenna);
            let deficit_db = reading
                .and_then(|reading| reading.cn0_dbhz)
                .map_or(0.0, |cn0_dbhz| strongest_dbhz - cn0_dbhz);
            let class = Class::new(track, antenna, Strength { deficit_db, imbalance_db });
            let phase_m = reading.and_then(|reading| reading.phase_m).filter(|_| phases >= 2);
            self.problem
                .phase
                .push(phase_m.map_or((0.0, 0.0), |phase_m| (phase_m, noise.phase_variance(&class).recip())));
            self.problem.code.push(
                reading.map_or((0.0, 0.0), |reading| (reading.code_m, noise.code_variance(&class).recip())),
            );
            self.classes.push(class);
        }
    }

    /// How prone to faults each signal looks on its worst antenna. A carrier that was locked only seconds
    /// ago has a grade of its own, the highest: many receivers have yet to find its half cycle, and do not say so.
    pub fn grades(&self) -> impl Iterator<Item = usize> {
        let grade = |(classes, &track): (&[Class], &usize)| {
            let mut locked =
                self.antennas.iter().filter_map(|&antenna| self.scene.reading(track, antenna)?.lock?.since);
            match locked.any(|since| self.scene.time.seconds_since(since) < tuning::FRESH_LOCK_S) {
                true => tuning::GRADES,
                false => classes.iter().map(Class::grade).max().unwrap_or(0),
            }
        };
        self.classes.chunks_exact(self.antennas.len()).zip(&self.tracks).map(grade)
    }

    /// Each slot's key, with the number of its lock if it has a phase.
    pub fn slots(&self) -> impl Iterator<Item = (SlotKey, Option<u64>)> {
        let slot = |track: usize, antenna: usize| {
            let (reading, track) = (self.scene.reading(track, antenna), &self.scene.tracks[track]);
            let lock = reading.and_then(|reading| reading.phase_m.and(reading.lock));
            ((track.group(), track.satellite, antenna), lock.map(|lock| lock.number))
        };
        self.tracks
            .iter()
            .flat_map(move |&track| self.antennas.iter().map(move |&antenna| slot(track, antenna)))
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
