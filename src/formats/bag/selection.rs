//! Which topic stands for which antenna. It is never guessed.

use std::fmt;

use super::Bag;
use super::survey::Topic;
use super::types::Content;
use crate::formats::Error;

/// Topics beyond so many are only counted in a message.
const MAX_LISTED: usize = 100;

/// One antenna's place in a bag.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Route {
    /// In a request, a name without a leading slash may lie in any one namespace.
    pub topic: String,
    /// Which of the receiver's antennas, from 0.
    pub input: usize,
}

impl Route {
    /// One for each name. A name that comes again stands for its receiver's next antenna.
    pub fn in_order(topics: &[String]) -> Vec<Self> {
        let route = |(index, topic): (usize, &String)| {
            let is_same = |other: &&String| other.trim_matches('/') == topic.trim_matches('/');
            Self { topic: topic.clone(), input: topics[..index].iter().filter(is_same).count() }
        };
        topics.iter().enumerate().map(route).collect()
    }
}

impl fmt::Display for Route {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.input {
            0 => write!(out, "{}", self.topic),
            input => write!(out, "{} aux{input}", self.topic),
        }
    }
}

impl Bag {
    /// Every antenna in the bag, by the name of its topic.
    pub(crate) fn all_routes(&self) -> Vec<Route> {
        let topics = self
            .survey
            .topics
            .iter()
            .filter(|(_, topic)| topic.content.is_some_and(Content::has_observations));
        let topics = topics.filter(|(_, topic)| topic.messages > 0);
        topics
            .flat_map(|(name, it)| (0..it.antennas).map(|input| Route { topic: name.clone(), input }))
            .collect()
    }

    /// For each antenna, the first of its choices that the bag has messages of.
    pub(crate) fn select(&self, antennas: &[Vec<Route>]) -> Result<Vec<Route>, Error> {
        let (mut routes, mut namespace) = (Vec::new(), None);
        for choices in antennas {
            // As with files, an array of three or more can do without any antenna but the first.
            let is_dispensable = !routes.is_empty() && antennas.len() > 2;
            let route = self
                .choose(choices, is_dispensable, &mut namespace)
                .and_then(|route| self.check(route, &routes));
            routes.push(route.map_err(|problem| self.error_with_topics(&problem))?);
        }
        Ok(routes)
    }

    /// An error that goes on to list the topics.
    pub(crate) fn error_with_topics(&self, problem: &str) -> Error {
        Error::new(&self.path, format!("{problem}. The bag's topics:{}", self.listing()))
    }

    /// A line for each topic, each after a line break. Those with observations come first.
    pub(crate) fn listing(&self) -> String {
        let mut topics: Vec<_> = self.survey.topics.iter().collect();
        topics.sort_by_key(|(_, topic)| {
            topic.content.map_or(2, |content| u8::from(!content.has_observations()))
        });
        let lines = topics.iter().take(MAX_LISTED).map(|(name, topic)| {
            format!(
                "\n  {} ({}, {} messages)",
                name.escape_debug(),
                topic.type_name.escape_debug(),
                topic.messages
            )
        });
        match topics.len() {
            0 => " none".into(),
            1..=MAX_LISTED => lines.collect(),
            count => lines.chain([format!("\n  and {} more", count - MAX_LISTED)]).collect(),
        }
    }

    /// The topics that a name may mean, each with the namespace that the name leaves out.
    pub(super) fn named(&self, wanted: &str) -> impl Iterator<Item = (&String, &Topic, &str)> {
        let wanted = wanted.trim().trim_end_matches('/');
        let (is_relative, ending) =
            (!wanted.starts_with('/'), format!("/{}", wanted.trim_start_matches('/')));
        self.survey.topics.iter().filter_map(move |(name, topic)| {
            // Scripts that write bags sometimes leave the first slash out.
            let start = name.strip_suffix(&ending).or((*name == ending[1..]).then_some(""))?;
            (is_relative || start.is_empty()).then_some((name, topic, start))
        })
    }

    /// `namespace` is that in which the earlier antennas were found.
    fn choose(
        &self,
        choices: &[Route],
        is_dispensable: bool,
        namespace: &mut Option<String>,
    ) -> Result<Route, String> {
        let mut silent = None;
        for choice in choices {
            let wanted = choice.topic.trim().trim_end_matches('/');
            let is_relative = !wanted.starts_with('/');
            let found = self.named(wanted).filter(|(.., start)| {
                !is_relative || namespace.as_ref().is_none_or(|namespace| namespace == start)
            });
            let (found, empty): (Vec<_>, Vec<_>) = found.partition(|(_, topic, _)| topic.messages > 0);
            match found[..] {
                [] => {
                    silent =
                        silent.or(empty.first().map(|(name, ..)| Route { topic: name.to_string(), input: 0 }))
                }
                [(name, _, start)] => {
                    *namespace = is_relative.then(|| start.to_owned()).or(namespace.take());
                    return Ok(Route { topic: name.clone(), input: choice.input });
                }
                [(first, ..), (second, ..), ..] => {
                    return Err(format!(
                        "{wanted} may be {first} or {second}; give each antenna's whole name with --topic"
                    ));
                }
            }
        }
        let names: Vec<_> = choices.iter().map(|choice| &choice.topic[..]).collect();
        match silent {
            Some(route) if is_dispensable => Ok(route),
            Some(route) => Err(format!("nothing was recorded on {route}")),
            None => {
                Err(format!("it has no topic {}; give --topic NAME for each antenna", names.join(" or ")))
            }
        }
    }

    fn check(&self, route: Route, earlier: &[Route]) -> Result<Route, String> {
        let (name, topic) = (&route.topic, &self.survey.topics[&route.topic]);
        if !topic.content.is_some_and(Content::has_observations) {
            Err(format!("{name} is a {}, which holds no raw observations", topic.type_name))
        } else if earlier.contains(&route) {
            Err(format!("{name} stands for two antennas, but each needs its own observations"))
        } else if route.input >= topic.antennas {
            let (held, wanted) = (topic.antennas, route.input + 1);
            Err(format!("antenna {wanted} of {name} is asked for, but it holds the observations of {held}"))
        } else {
            Ok(route)
        }
    }
}
