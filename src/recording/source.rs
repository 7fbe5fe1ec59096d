//! Opens the antennas' files, or their topics in a bag.

use std::path::PathBuf;

use super::{Error, Listener};
use crate::formats::{Bag, Merger, Route};

#[derive(Clone, Debug, Default)]
pub(super) struct Source {
    pub inputs: Vec<PathBuf>,
    pub nav_files: Vec<PathBuf>,
    /// For each antenna, the places in a bag where it may be.
    pub routes: Vec<Vec<Route>>,
    /// How many antennas there are, if no configuration tells.
    pub antennas: Option<usize>,
}

pub(super) struct Opened {
    pub merger: Merger,
    /// With each antenna's route.
    pub bag: Option<(Bag, Vec<Route>)>,
    /// The files that are to bring the ephemerides, in words.
    pub navigation: String,
}

impl Source {
    /// With `antennas` unknown, all that are found count.
    pub fn open(&self, antennas: Option<usize>, listener: &Listener) -> Result<Opened, Error> {
        let bag = match &self.inputs[..] {
            [input] if Bag::is_at(input) => {
                // The first pass through a bag of camera images takes a while.
                let _spinner = (listener.bars.waiting)("looking through the bag");
                Bag::open(input)?
            }
            _ => None,
        };
        let routes = bag.as_ref().map(|bag| self.routes_in(bag, antennas)).transpose()?;
        let bag = bag.zip(routes);
        let merger = match &bag {
            Some((bag, routes)) => Merger::of_bag(bag, routes, &self.nav_files)?,
            None => Merger::open(&self.inputs, &self.nav_files, antennas)?,
        };
        if bag.is_none() && !self.routes.is_empty() {
            return Err(Error::Inputs("--topic: only a bag has topics, and the input is none".into()));
        }
        let files = if self.nav_files.is_empty() { &self.inputs } else { &self.nav_files };
        let files: Vec<_> = files.iter().map(|path| path.display().to_string()).collect();
        Ok(Opened { merger, bag, navigation: files.join(", ") })
    }

    fn routes_in(&self, bag: &Bag, antennas: Option<usize>) -> Result<Vec<Route>, Error> {
        let problem = match (self.routes.len(), antennas) {
            (0, _) => {
                "say which topic is which antenna: give --topic NAME for each, in order, or --config".into()
            }
            (given, Some(antennas)) if given != antennas => format!(
                "{antennas} antennas are configured, so --topic is needed {antennas} times, not {given}; \
                 name a dual-antenna receiver's topic twice"
            ),
            _ => return Ok(bag.select(&self.routes)?),
        };
        Err(bag.error_with_topics(&problem).into())
    }
}
