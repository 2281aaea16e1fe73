//! Claims, witnesses, and the file that holds them. `docs/certificates.md` specifies the format.

pub(crate) mod audit;
pub(crate) mod chain;
mod curve;
pub(crate) mod guide;
mod json;
pub(crate) mod lap;
pub(crate) mod least;
pub(crate) mod residual;
pub(crate) mod set;
pub(crate) mod space;

pub(crate) use curve::{Curve, MAX_TERMS, Step};

use crate::arith::exact::abridged;
use crate::error::{Error, Result};
use crate::files::Output;
use crate::files::npy::{self, Array};
use crate::files::npz::{self, Archive};
use crate::model::{Edition, Model};
use indexmap::IndexMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use sha2::{Digest, Sha256};
use std::io::{Read, Seek};

const FORMAT: &str = "orbitcert";
/// The longest member of text, in bytes.
const MAX_TEXT: usize = 16 << 20;

/// The versions of the format, each with the edition of the model language that it is in.
const VERSIONS: [(u64, Edition); 2] = [(1, Edition::First), (2, Edition::Second)];

/// The keys of one kind of claim.
pub(crate) trait Statement: Serialize + DeserializeOwned {
    /// The lowest version of the format that has all that this claim uses.
    fn version(&self) -> u64 {
        1
    }
}

/// The outcome of an attempt to prove a statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// The statement is proved.
    Proved,
    /// The statement is proved to be false.
    Refuted,
    /// Neither was proved.
    Undecided,
}

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Status::Proved => "proved",
            Status::Refuted => "refuted",
            Status::Undecided => "undecided",
        })
    }
}

/// Why a certificate is not accepted.
#[derive(Debug)]
pub(crate) enum Refusal {
    /// Its claim is false, or does not follow from its witness.
    Invalid(String),
    /// It could not be checked at all.
    Error(Error),
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Refusal {
        Refusal::Error(error)
    }
}

impl From<String> for Refusal {
    fn from(reason: String) -> Refusal {
        Refusal::Invalid(reason)
    }
}

pub(crate) type Checked<T> = Result<T, Refusal>;

pub(crate) fn refuse<T>(reason: impl Into<String>) -> Checked<T> {
    Err(Refusal::Invalid(reason.into()))
}

/// The keys of `claim.json` that all kinds share, around those of one kind.
#[derive(Serialize, Deserialize)]
struct Envelope<C> {
    format: String,
    version: u64,
    kind: String,
    parameters: IndexMap<String, String>,
    #[serde(flatten)]
    claim: C,
    /// Ties the claim to one model and witness. The proof does not rest on it.
    sha256: Option<IndexMap<String, String>>,
}

fn digests(
    model: &Model,
    parameters: &IndexMap<String, String>,
    arrays: &[(&str, &Array)],
) -> Result<IndexMap<String, String>> {
    let hex = |hash: Sha256| hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
    let parameters: String =
        parameters.iter().map(|(name, value)| format!("{name}={value}\n")).collect();
    let mut digests = IndexMap::new();
    digests.insert("model.ode".to_owned(), hex(Sha256::new_with_prefix(model.text())));
    digests.insert("parameters".to_owned(), hex(Sha256::new_with_prefix(parameters)));
    for (name, array) in arrays {
        let mut hash = Sha256::new();
        for block in array.values.blocks() {
            hash.update(bytemuck::cast_slice(&block?));
        }
        digests.insert(format!("{name}.npy"), hex(hash));
    }
    Ok(digests)
}

pub(crate) fn write(
    output: Output,
    kind: &str,
    model: &Model,
    claim: &impl Statement,
    arrays: &[(&str, &Array)],
) -> Result<()> {
    let (parameters, edition) =
        (model.parameters().into_iter().collect(), model.earliest_edition());
    let of_model = VERSIONS.into_iter().find(|&(_, known)| known == edition);
    let envelope = Envelope {
        format: FORMAT.to_owned(),
        version: claim.version().max(of_model.map_or(1, |(version, _)| version)),
        kind: kind.to_owned(),
        sha256: Some(digests(model, &parameters, arrays)?),
        parameters,
        claim,
    };
    let json =
        serde_json::to_string_pretty(&envelope).map_err(|error| output.error(error.into()))?;
    npz::write(output, &[("claim.json", &(json + "\n")), ("model.ode", model.text())], arrays)
}

/// A certificate that is being checked. Nothing in it is trusted.
pub(crate) struct Certificate<R> {
    archive: Archive<R>,
    envelope: Envelope<Map<String, Value>>,
    /// The model, with the claim's parameters.
    pub(crate) model: Model,
}

impl<R: Read + Seek> Certificate<R> {
    /// A file that does not say that it is a certificate of a known version is an error; any fault
    /// after that makes it invalid.
    pub(crate) fn open(name: &str, file: R) -> Checked<Self> {
        let foreign = |cause: String| Error::Certificate { file: name.to_owned(), cause };
        let junk = |cause: String| foreign(format!("not a certificate: {cause}"));
        let (mut archive, is_plain) =
            Archive::open(file).and_then(Archive::inspected).map_err(junk)?;
        let text = text(&mut archive, "claim.json").map_err(junk)?;
        let claim: Value = serde_json::from_str(&text).map_err(|error| {
            let cause = format!("claim.json is not JSON, which has no NaN or infinity: {error}");
            if text.contains("\"orbitcert\"") {
                Refusal::Invalid(cause)
            } else {
                junk(cause).into()
            }
        })?;
        if claim["format"] != FORMAT {
            return Err(junk(format!("its `format` is not \"{FORMAT}\"")).into());
        }
        let Some((_, edition)) = VERSIONS.into_iter().find(|&(known, _)| claim["version"] == known)
        else {
            let (version, latest) = (abridged(&claim["version"].to_string()), VERSIONS.len());
            return Err(foreign(format!(
                "it has version {version}, and this program reads 1 to {latest}"
            ))
            .into());
        };
        if !is_plain {
            return refuse(
                "the zip file holds more than its listed members, or lists them in two ways, so other readers may see other contents",
            );
        }
        json::check_keys(&text)?;
        let envelope: Envelope<_> = json::parse(&claim)?;
        let model = model(edition, &self::text(&mut archive, "model.ode")?, &envelope.parameters)?;
        Ok(Certificate { archive, envelope, model })
    }

    pub(crate) fn kind(&self) -> &str {
        &self.envelope.kind
    }

    /// The keys of this kind of claim. One that is not known would go unchecked, so `C` refuses it.
    pub(crate) fn claim<C: Statement>(&self) -> Checked<C> {
        let claim: C = json::parse(&Value::Object(self.envelope.claim.clone()))?;
        if claim.version() > self.envelope.version {
            return refuse(format!("the claim has a key that needs version {}", claim.version()));
        }
        Ok(claim)
    }

    pub(crate) fn has(&mut self, array: &str) -> bool {
        self.archive.member(&format!("{array}.npy")).is_ok()
    }

    /// An array of finite doubles. `shape` gives its sizes, with `None` where any will do.
    pub(crate) fn array(&mut self, name: &str, shape: &[Option<usize>]) -> Checked<Array> {
        let member = format!("{name}.npy");
        let read = npy::read(&mut self.archive.member(&member)?)?;
        let (array, storage) = read.map_err(|cause| format!("{member}: {cause}"))?;
        if storage.dtype != "<f8" || storage.fortran_order {
            return refuse(format!("{member} must hold little-endian float64 in C order"));
        }
        let fits =
            |(size, wanted): (&usize, &Option<usize>)| wanted.is_none_or(|wanted| *size == wanted);
        if array.shape.len() != shape.len() || !array.shape.iter().zip(shape).all(fits) {
            let sizes: Vec<String> = shape
                .iter()
                .map(|size| size.map_or("any".to_owned(), |size| size.to_string()))
                .collect();
            let (found, wanted) = (npy::tuple(&array.shape), sizes.join(", "));
            return refuse(format!(
                "{member} has shape {found}, but the claim and the model need ({wanted})"
            ));
        }
        let mut offset = 0;
        for block in array.values.blocks() {
            let block = block?;
            if let Some(index) = block.iter().position(|x| !x.is_finite()) {
                let row = (offset + index) / (array.values.len() / array.shape[0]);
                return refuse(format!(
                    "{member} holds {} in row {row}, and must be finite",
                    block[index]
                ));
            }
            offset += block.len();
        }
        Ok(array)
    }

    /// Confirms that the file holds nothing unchecked, which NumPy might show in place of `arrays`;
    /// and that the model, its parameters and `arrays` are those that the claim names.
    pub(crate) fn check_contents(&self, arrays: &[(&str, &Array)]) -> Checked<()> {
        if self.archive.len() != arrays.len() + 2 {
            return refuse("the file has a member that is no part of this kind of certificate");
        }
        let Some(claimed) = &self.envelope.sha256 else { return Ok(()) };
        let found = digests(&self.model, &self.envelope.parameters, arrays)?;
        match found.keys().chain(claimed.keys()).find(|&key| found.get(key) != claimed.get(key)) {
            Some(key) => refuse(format!(
                "{} changed after the claim was made: its SHA-256 differs",
                abridged(key)
            )),
            None => Ok(()),
        }
    }
}

fn text<R: Read + Seek>(archive: &mut Archive<R>, name: &str) -> Result<String, String> {
    let mut text = String::new();
    let read = archive.member(name)?.take(MAX_TEXT as u64 + 1).read_to_string(&mut text);
    match read.map_err(|error| format!("{name} cannot be read: {error}"))? {
        length if length > MAX_TEXT => {
            Err(format!("{name} is over the limit of {} MB", MAX_TEXT >> 20))
        }
        _ => Ok(text),
    }
}

fn model(edition: Edition, text: &str, parameters: &IndexMap<String, String>) -> Checked<Model> {
    let mut model =
        Model::parse_in(edition, "model.ode", text).map_err(|error| error.to_string())?;
    if parameters.len() != model.parameters.len() {
        let (given, needed) = (parameters.len(), model.parameters.len());
        return refuse(format!("the claim gives {given} parameters, but the model has {needed}"));
    }
    for index in 0..model.parameters.len() {
        let name = model.parameters[index].name.clone();
        let value = parameters
            .get(&name)
            .ok_or_else(|| format!("the claim lacks the parameter `{name}`"))?;
        model.parameters[index].value =
            model.constant(&name, value).map_err(|error| error.to_string())?;
    }
    Ok(model)
}
