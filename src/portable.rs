//! The forms in which numbers, vectors and rotations go through serde, for `#[serde(with = "portable")]`.
//!
//! They are our own, so that they outlast nalgebra's, and so that numbers that are not finite survive JSON.

use std::fmt;

use nalgebra::{Matrix3, Quaternion, UnitQuaternion, Vector3};
use serde::de::{DeserializeOwned, Error, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A quaternion that was printed with a few decimals is still taken for a rotation.
const UNIT_TOLERANCE: f64 = 1e-3;

pub(crate) trait Portable: Sized {
    type Form: Serialize + DeserializeOwned;

    fn to_form(&self) -> Self::Form;
    fn from_form(form: Self::Form) -> Result<Self, &'static str>;
}

pub(crate) fn serialize<T: Portable, S: Serializer>(value: &T, out: S) -> Result<S::Ok, S::Error> {
    value.to_form().serialize(out)
}

pub(crate) fn deserialize<'de, T: Portable, D: Deserializer<'de>>(input: D) -> Result<T, D::Error> {
    T::from_form(T::Form::deserialize(input)?).map_err(D::Error::custom)
}

/// Reads an index below `COUNT`.
pub(crate) fn index<'de, const COUNT: usize, D: Deserializer<'de>>(input: D) -> Result<usize, D::Error> {
    match usize::deserialize(input)? {
        index if index < COUNT => Ok(index),
        index => Err(D::Error::custom(format_args!("{index} is not an index below {COUNT}"))),
    }
}

/// Writes a type as it prints, and reads it with `$parse`, from `&str` to a `Result`.
macro_rules! as_text {
    ($type:ty, $parse:expr) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                out.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                $parse(&<String as serde::Deserialize>::deserialize(input)?).map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(crate) use as_text;

/// In a format of text, `"NaN"`, `"inf"` and `"-inf"` stand for what is not finite.
pub(crate) struct Number<T>(T);

struct NumberOrName;

impl Visitor<'_> for NumberOrName {
    type Value = f64;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(r#"a number, "NaN", "inf" or "-inf""#)
    }

    fn visit_f64<E>(self, number: f64) -> Result<f64, E> {
        Ok(number)
    }

    fn visit_i64<E>(self, number: i64) -> Result<f64, E> {
        Ok(number as f64)
    }

    fn visit_u64<E>(self, number: u64) -> Result<f64, E> {
        Ok(number as f64)
    }

    fn visit_str<E: Error>(self, name: &str) -> Result<f64, E> {
        match name {
            "NaN" => Ok(f64::NAN),
            "inf" => Ok(f64::INFINITY),
            "-inf" => Ok(f64::NEG_INFINITY),
            _ => Err(E::invalid_value(Unexpected::Str(name), &self)),
        }
    }
}

macro_rules! numbers {
    ($($type:ty),+) => {$(
        impl Serialize for Number<$type> {
            fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                let is_named = !self.0.is_finite() && out.is_human_readable();
                if is_named { out.collect_str(&self.0) } else { self.0.serialize(out) }
            }
        }

        impl<'de> Deserialize<'de> for Number<$type> {
            fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                // A binary format may not say what comes next.
                if input.is_human_readable() {
                    input.deserialize_any(NumberOrName).map(|number| Self(number as $type))
                } else {
                    <$type>::deserialize(input).map(Self)
                }
            }
        }

        impl Portable for $type {
            type Form = Number<$type>;

            fn to_form(&self) -> Self::Form {
                Number(*self)
            }

            fn from_form(form: Self::Form) -> Result<Self, &'static str> {
                Ok(form.0)
            }
        }
    )+};
}
numbers!(f32, f64);

impl<T: Portable> Portable for Option<T> {
    type Form = Option<T::Form>;

    fn to_form(&self) -> Self::Form {
        self.as_ref().map(T::to_form)
    }

    fn from_form(form: Self::Form) -> Result<Self, &'static str> {
        form.map(T::from_form).transpose()
    }
}

impl<T: Portable> Portable for Vec<T> {
    type Form = Vec<T::Form>;

    fn to_form(&self) -> Self::Form {
        self.iter().map(T::to_form).collect()
    }

    fn from_form(form: Self::Form) -> Result<Self, &'static str> {
        form.into_iter().map(T::from_form).collect()
    }
}

impl<const N: usize> Portable for [f64; N]
where
    [Number<f64>; N]: Serialize + DeserializeOwned,
{
    type Form = [Number<f64>; N];

    fn to_form(&self) -> Self::Form {
        self.map(Number)
    }

    fn from_form(form: Self::Form) -> Result<Self, &'static str> {
        Ok(form.map(|number| number.0))
    }
}

impl Portable for Vector3<f64> {
    type Form = [Number<f64>; 3];

    fn to_form(&self) -> Self::Form {
        [self.x, self.y, self.z].to_form()
    }

    fn from_form(form: Self::Form) -> Result<Self, &'static str> {
        <[f64; 3]>::from_form(form).map(Self::from)
    }
}

/// Row by row.
impl Portable for Matrix3<f64> {
    type Form = [[Number<f64>; 3]; 3];

    fn to_form(&self) -> Self::Form {
        [0, 1, 2].map(|row| [0, 1, 2].map(|column| Number(self[(row, column)])))
    }

    fn from_form(form: Self::Form) -> Result<Self, &'static str> {
        Ok(Self::from_fn(|row, column| form[row][column].0))
    }
}

/// Named, since conventions differ on whether w comes first.
#[derive(Serialize, Deserialize)]
pub(crate) struct Rotation {
    x: f64,
    y: f64,
    z: f64,
    w: f64,
}

impl Portable for UnitQuaternion<f64> {
    type Form = Rotation;

    fn to_form(&self) -> Rotation {
        Rotation { x: self.i, y: self.j, z: self.k, w: self.w }
    }

    fn from_form(Rotation { x, y, z, w }: Rotation) -> Result<Self, &'static str> {
        let quaternion = Quaternion::new(w, x, y, z);
        match (quaternion.norm() - 1.0).abs() {
            // Scaling would change the last bits of one that we wrote.
            ..1e-12 => Ok(Self::new_unchecked(quaternion)),
            ..UNIT_TOLERANCE => Ok(Self::new_normalize(quaternion)),
            _ => Err("a rotation's quaternion must have length 1"),
        }
    }
}
