//! The header of an IMU's CSV, and the rows that it describes.

use nalgebra::Vector3;

use super::ImuRow;
use crate::gnss::GpsTime;

pub(crate) const IMU_COLUMNS: &str = "gps_week,tow,gyro_x,gyro_y,gyro_z,accel_x,accel_y,accel_z";
/// The columns from this one on may be missing together.
const FIRST_ACCEL: usize = 5;
/// A blank stands for any run of blanks.
const SEPARATORS: [char; 5] = [',', ';', '\t', '|', ' '];
/// A logger may count on past the end of the week.
const MAX_TOW_S: f64 = 10.0 * 604_800.0;

pub(super) struct Columns {
    separator: char,
    /// The header's cells up to the last with a name. A row of another length may have shifted.
    cells: usize,
    /// Where each of [`IMU_COLUMNS`] is.
    places: Vec<usize>,
}

impl Columns {
    /// `None` if the line names none of the columns.
    pub fn of_header(line: &str) -> Option<Result<Self, String>> {
        let line = line.trim_start_matches(['#', '%']);
        let known = |separator| split(line, separator).filter(|cell| column_of(cell).is_some()).count();
        let separator = SEPARATORS.into_iter().rev().max_by_key(|&separator| known(separator))?;
        (known(separator) > 0).then(|| Self::new(line, separator))
    }

    fn new(line: &str, separator: char) -> Result<Self, String> {
        let mut places = [None; 8];
        for (place, cell) in split(line, separator).enumerate() {
            let Some((column, unit)) = column_of(cell) else { continue };
            let (name, units) = (name_of(column), units_of(column));
            if places[column].replace(place).is_some() {
                return Err(format!("the header names {name} twice"));
            } else if !unit.is_empty() && !units.contains(&&unit[..]) {
                return Err(format!("{name} is in {unit:?}; convert it to {}", units[0]));
            }
        }
        let wanted = if places[FIRST_ACCEL..].iter().any(Option::is_some) { 8 } else { FIRST_ACCEL };
        let missing: Vec<_> = (0..wanted).filter(|&column| places[column].is_none()).map(name_of).collect();
        if !missing.is_empty() {
            return Err(format!(
                "the header lacks {}; the columns are {IMU_COLUMNS}, and the last three may be left out together",
                missing.join(", ")
            ));
        }
        let named = (1..).zip(split(line, separator)).filter(|(_, cell)| !cell.is_empty());
        let cells = named.last().map_or(0, |(count, _)| count);
        Ok(Self { separator, cells, places: places.into_iter().flatten().collect() })
    }

    /// `None` if the row has no time.
    pub fn row(&self, line: &str) -> Result<Option<ImuRow>, String> {
        let cells: Vec<&str> = split(line, self.separator).collect();
        if cells.len() < self.cells || cells.iter().skip(self.cells).any(|cell| !cell.is_empty()) {
            return Err(format!("the header has {} cells, but this row has {}", self.cells, cells.len()));
        }
        let mut values = [f64::NAN; 8];
        for (column, &place) in self.places.iter().enumerate() {
            values[column] = number(cells[place]).ok_or_else(|| {
                let start: String = cells[place].chars().take(30).collect();
                format!("{} is {start:?}, which is not a number", name_of(column))
            })?;
        }
        let [week, tow_s, ..] = values;
        if week.is_nan() || tow_s.is_nan() {
            return Ok(None);
        } else if week.fract() != 0.0 || !(0.0..10_000.0).contains(&week) {
            return Err(format!("gps_week is {week:?}; give the whole weeks since 1980, such as 2400"));
        } else if tow_s.abs() > MAX_TOW_S {
            return Err(format!("tow is {tow_s:?}; give the seconds into the GPS week"));
        }
        let has_force = self.places[FIRST_ACCEL..].iter().any(|&place| !cells[place].is_empty());
        Ok(Some(ImuRow {
            time: GpsTime::new(week as u32, tow_s),
            angular_rate: Vector3::from_column_slice(&values[2..FIRST_ACCEL]),
            specific_force: has_force.then(|| Vector3::from_column_slice(&values[FIRST_ACCEL..])),
        }))
    }
}

fn name_of(column: usize) -> &'static str {
    IMU_COLUMNS.split(',').nth(column).unwrap_or_default()
}

/// The ways to write a column's unit.
fn units_of(column: usize) -> &'static [&'static str] {
    match column {
        0 => &["weeks", "week"],
        1 => &["s", "sec", "seconds"],
        2..FIRST_ACCEL => &["rad/s", "rad/sec", "rps"],
        // The last is a legacy code page's superscript.
        _ => &["m/s²", "m/s^2", "m/s2", "m/s/s", "mps2", "m/s\u{fffd}"],
    }
}

/// The column that a cell such as `Gyro X (rad/s)` names, and the unit that it states.
fn column_of(cell: &str) -> Option<(usize, String)> {
    let cell = cell.to_lowercase();
    let (name, unit) = cell.split_once(['(', '[']).unwrap_or((&cell, ""));
    let letters = |name: &str| name.replace(|letter: char| !letter.is_alphanumeric(), "");
    let column = IMU_COLUMNS.split(',').position(|known| letters(known) == letters(name))?;
    Some((column, unit.replace([')', ']', ' '], "")))
}

/// The cells, without their quotes and padding.
fn split(line: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let cells = line.split(move |letter: char| {
        is_quoted ^= letter == '"';
        !is_quoted && (letter == separator || separator == ' ' && letter.is_whitespace())
    });
    (cells.filter(move |cell| separator != ' ' || !cell.is_empty()))
        .map(|cell| cell.trim_matches(|letter: char| letter.is_whitespace() || matches!(letter, '"' | '\'')))
}

/// NaN for a cell that says that it has no value. A comma is a decimal one.
fn number(cell: &str) -> Option<f64> {
    cell.parse().ok().or_else(|| match &cell.to_lowercase()[..] {
        "" | "na" | "n/a" | "#n/a" | "null" | "none" => Some(f64::NAN),
        other => other.replace(',', ".").replace('\u{2212}', "-").parse().ok(),
    })
}
