//! Which of a receiver's tracking codes is taken for each satellite of a band.
//!
//! Codes can differ by a quarter cycle, and makes differ in whether they mend that. So satellites are differenced
//! only with those for which every receiver uses the same code. Which one does not matter: its clock takes up the shift.

use crate::solver::MAX_ANTENNAS;

/// A set of code letters, with a bit for each.
pub(super) type Codes = u32;

/// A code for each antenna, or none.
pub(super) type Choice = [Codes; MAX_ANTENNAS];

/// The codes that each antenna has of one satellite.
#[derive(Clone, Copy, Default)]
pub(super) struct Tracked {
    pub all: Choice,
    pub with_phase: Choice,
}

#[inline]
pub(super) fn code_of(attribute: char) -> Codes {
    if attribute.is_ascii_uppercase() { 1 << (attribute as u8 - b'A') } else { 0 }
}

/// The codes of each group of satellites, and the group of each satellite. The first group has the codes with the
/// most phases. A satellite that would be alone in another group stays in the first, with the antennas that fit.
///
/// `all` holds the codes that each antenna has of any satellite. Where that is one each, the second list stays empty.
pub(super) fn group(
    all: Choice,
    satellites: impl FnOnce() -> Vec<Tracked>,
    antennas: usize,
) -> (Vec<Choice>, Vec<usize>) {
    if all.iter().all(|codes| codes & codes.wrapping_sub(1) == 0) {
        return (vec![all], Vec::new());
    }
    let satellites = satellites();
    let (mut choices, mut groups) = (Vec::new(), vec![0; satellites.len()]);
    let mut left: Vec<usize> = (0..satellites.len()).collect();
    while choices.is_empty() || left.len() >= 2 {
        let mut choice = Choice::default();
        let mut members = left.clone();
        for (antenna, code) in choice.iter_mut().enumerate().take(antennas) {
            *code = commonest(members.iter().map(|&index| &satellites[index]), antenna);
            members.retain(|&index| {
                let phases = satellites[index].with_phase[antenna];
                phases == 0 || phases & *code != 0
            });
        }
        if members.len() >= 2 {
            members.iter().for_each(|&index| groups[index] = choices.len());
        }
        if members.len() >= 2 || choices.is_empty() {
            choices.push(choice);
        }
        if members.is_empty() || members.len() == left.len() {
            break;
        }
        left.retain(|index| members.binary_search(index).is_err());
    }
    (choices, groups)
}

/// The code with the most phases at one antenna, and then with the most satellites.
fn commonest<'a>(satellites: impl Iterator<Item = &'a Tracked> + Clone, antenna: usize) -> Codes {
    let mut untried = satellites.clone().fold(0, |codes, it| codes | it.all[antenna]);
    let mut best = ((0, 0), 0);
    while untried != 0 {
        let code = untried & untried.wrapping_neg();
        untried ^= code;
        let count =
            |of: fn(&Tracked) -> &Choice| satellites.clone().filter(|it| of(it)[antenna] & code != 0).count();
        let merit = (count(|it| &it.with_phase), count(|it| &it.all));
        if merit > best.0 {
            best = (merit, code);
        }
    }
    best.1
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each satellite as the letters of the first antenna, a slash, and those of the second.
    fn groups(satellites: &str) -> Vec<usize> {
        let tracked = |text: &str| {
            let mut codes = Choice::default();
            text.split('/')
                .zip(&mut codes)
                .for_each(|(letters, codes)| *codes = letters.chars().map(code_of).sum());
            Tracked { all: codes, with_phase: codes }
        };
        group([Codes::MAX; MAX_ANTENNAS], || satellites.split(' ').map(tracked).collect(), 2).1
    }

    #[test]
    fn satellites_are_grouped_by_the_codes_of_all_receivers() {
        assert_eq!(groups("W/W LW/LW LW/LW W/"), [0, 0, 0, 0]);
        assert_eq!(groups("W/W X/X W/W X/X W/W"), [0, 1, 0, 1, 0]);
        assert_eq!(groups("W/L W/L W/L LW/W W/W"), [0, 0, 0, 1, 1]);
        assert_eq!(groups("W/W W/W X/X"), [0, 0, 0]);
    }
}
