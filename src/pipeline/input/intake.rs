//! The first stage of an epoch. It needs nothing from the later ones, so a caller may run it ahead of them.

use super::differencing::Differencer;
use super::fault::InputFault;
use super::scene::{Scene, count_distinct};
use crate::gnss::{EphemerisStore, Epoch, GpsTime};
use crate::pipeline::{Config, Reason};

#[derive(Clone, Debug, Default)]
pub(crate) struct Intake {
    pub ephemerides: EphemerisStore,
    differencer: Differencer,
    time: GpsTime,
}

/// One epoch as the later stages take it.
pub(crate) struct Arrival {
    /// The tag of the first antenna that delivered; the last epoch's if none did.
    pub time: GpsTime,
    pub has_jumped_back: bool,
    /// How many satellites each antenna tracked; `None` if its epoch is missing.
    pub satellites: Vec<Option<usize>>,
    pub scene: Result<Scene, Reason>,
    pub faults: Vec<InputFault>,
}

impl Intake {
    /// Forgets the position and the receivers' locks.
    pub fn reset(&mut self) {
        self.differencer = Differencer::default();
    }

    pub fn take(&mut self, epochs: &[Option<Epoch>], config: &Config) -> Arrival {
        let epochs = &epochs[..epochs.len().min(config.antennas_m.len())];
        let time = epochs.iter().flatten().next().map_or(self.time, |epoch| epoch.time);
        let has_jumped_back = time < std::mem::replace(&mut self.time, time);
        if has_jumped_back {
            self.reset();
        }
        let count = |epoch: &Epoch| count_distinct(epoch.observations.iter().map(|it| it.satellite));
        Arrival {
            time,
            has_jumped_back,
            satellites: epochs.iter().map(|epoch| epoch.as_ref().map(count)).collect(),
            scene: self.differencer.scene(epochs, &self.ephemerides, config),
            faults: std::mem::take(&mut self.differencer.faults),
        }
    }
}
