//! Reads JSON that means one thing to every reader.

use super::{Checked, refuse};
use crate::arith::exact::abridged;
use serde::de::{self, DeserializeOwned, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use std::collections::HashSet;

/// Refuses a key that occurs twice in an object, since readers differ on which one counts.
pub(super) fn check_keys(text: &str) -> Checked<()> {
    match serde_json::from_str::<Unique>(text) {
        Ok(Unique) => Ok(()),
        Err(error) => refuse(format!("claim.json: {error}")),
    }
}

/// Refuses the other spellings that serde would take, such as a list in place of an object.
pub(super) fn parse<C: DeserializeOwned + Serialize>(value: &Value) -> Checked<C> {
    let parsed = C::deserialize(value).or_else(|error| refuse(format!("claim.json: {error}")))?;
    if !serde_json::to_value(&parsed).is_ok_and(|usual| is_alike(value, &usual)) {
        return refuse("claim.json has a list or an object where the format has something else");
    }
    Ok(parsed)
}

fn is_alike(given: &Value, usual: &Value) -> bool {
    match (given, usual) {
        (Value::Object(given), Value::Object(usual)) => {
            given.iter().all(|(key, value)| is_alike(value, usual.get(key).unwrap_or(&Value::Null)))
        }
        (Value::Array(given), Value::Array(usual)) => {
            given.iter().zip(usual).all(|(given, usual)| is_alike(given, usual))
        }
        _ => !given.is_object() && !given.is_array(),
    }
}

/// For an optional key whose absence is its default.
pub(super) fn null_as_default<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de> + Default,
{
    Option::deserialize(deserializer).map(Option::unwrap_or_default)
}

/// Any JSON value in which no object repeats a key.
struct Unique;

impl<'de> Deserialize<'de> for Unique {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Unique, D::Error> {
        deserializer.deserialize_any(Unique)
    }
}

macro_rules! accept {
    ($($method:ident: $type:ty),*) => {
        $(fn $method<E>(self, _: $type) -> Result<Unique, E> {
            Ok(Unique)
        })*
    };
}

impl<'de> Visitor<'de> for Unique {
    type Value = Unique;

    accept!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Unique, E> {
        Ok(Unique)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Unique, A::Error> {
        while list.next_element::<Unique>()?.is_some() {}
        Ok(Unique)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Unique, A::Error> {
        let mut keys = HashSet::new();
        while let Some((key, Unique)) = object.next_entry::<String, Unique>()? {
            if let Some(key) = keys.replace(key) {
                return Err(de::Error::custom(format!(
                    "the key `{}` occurs twice",
                    abridged(&key)
                )));
            }
        }
        Ok(Unique)
    }
}
