//! The shape of `quoin.toml`.
//!
//! It is walked by hand because serde's messages quote a misplaced value, which may be a password.

use std::collections::BTreeMap;
use std::path::PathBuf;

use quoin_core::adapter::Secret;
use quoin_core::files::TextFile;
use quoin_core::{Error, ErrorKind, Place, Result, did_you_mean};
use serde_json::Value as Json;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// The repos of the file or of one environment, by name.
pub(super) type Repos = BTreeMap<String, Section>;

#[derive(Clone, Debug)]
pub(super) struct ConfigFile {
    pub(super) path: PathBuf,
    pub(super) repos: Repos,
    envs: BTreeMap<String, Repos>,
}

/// One `[repos.NAME]` table.
#[derive(Clone, Debug, Default)]
pub(super) struct Section {
    pub(super) place: Option<Place>,
    pub(super) entries: BTreeMap<String, Entry>,
}

/// One key's value, before its variables are filled in.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub(super) json: Secret,
    pub(super) place: Place,
}

/// One key of a table, with its value.
struct Item<'a> {
    file: &'a TextFile,
    key: &'a str,
    offset: usize,
    value: &'a DeValue<'a>,
}

impl ConfigFile {
    pub(super) fn parse(file: &TextFile) -> Result<Self> {
        let document =
            DeTable::parse(file.text()).map_err(|error| file.toml_error(ErrorKind::Config, &error))?;
        let (mut repos, mut envs) = (Repos::new(), BTreeMap::new());
        for item in items(file, document.get_ref()) {
            match item.key {
                "repos" => repos = item.repos()?,
                "env" => envs = item.envs()?,
                _ => return Err(item.unknown(&["repos", "env"], "[repos.main]")),
            }
        }
        if repos.is_empty() {
            return Err(Error::config("the file names no repo")
                .with_hint("add a `[repos.main]` table with a `url`")
                .at(Place::new(file.path())));
        }
        // A misspelt overlay would leave an environment on another's database.
        if let Some((name, section)) = envs.values().flatten().find(|(name, _)| !repos.contains_key(*name)) {
            let error = Error::config(format!("there is no repo `{name}` for this environment to change"));
            return Err(section.locate(error.with_hint(did_you_mean(name, repos.keys()))));
        }
        Ok(Self { path: file.path().to_owned(), repos, envs })
    }

    /// What each environment lays over the repo called `name`.
    pub(super) fn overlays(&self, name: &str) -> impl Iterator<Item = &Section> {
        self.envs.values().filter_map(move |repos| repos.get(name))
    }

    pub(super) fn env(&self, name: &str) -> Result<&Repos> {
        self.envs.get(name).ok_or_else(|| {
            let hint = if self.envs.is_empty() {
                format!("add an `[env.{name}]` table, which may be empty")
            } else {
                did_you_mean(name, self.envs.keys())
            };
            Error::config(format!("there is no environment `{name}`"))
                .with_hint(hint)
                .at(Place::new(&self.path))
        })
    }
}

impl Section {
    /// Puts an error that has no closer place at the table's heading.
    pub(super) fn locate(&self, error: Error) -> Error {
        match &self.place {
            Some(place) => error.at(place.clone()),
            None => error,
        }
    }
}

fn items<'a>(file: &'a TextFile, table: &'a DeTable<'a>) -> impl Iterator<Item = Item<'a>> {
    table.iter().map(move |(key, value)| Item {
        file,
        key: key.get_ref(),
        offset: key.span().start,
        value: value.get_ref(),
    })
}

impl<'a> Item<'a> {
    fn envs(&self) -> Result<BTreeMap<String, Repos>> {
        let mut envs = BTreeMap::new();
        for env in self.table("[env.test.repos.main]")? {
            let heading = format!("[env.{}.repos.main]", env.key);
            let mut repos = Repos::new();
            for item in env.table(&heading)? {
                match item.key {
                    "repos" => repos = item.repos()?,
                    _ => return Err(item.unknown(&["repos"], &heading)),
                }
            }
            envs.insert(env.key.to_owned(), repos);
        }
        Ok(envs)
    }

    fn repos(&self) -> Result<Repos> {
        self.table("[repos.main]")?.map(|repo| Ok((repo.key.to_owned(), repo.section()?))).collect()
    }

    fn section(&self) -> Result<Section> {
        let entry = |item: Item<'_>| {
            let json = json(item.value).ok_or_else(|| item.error("holds a number that is out of range"))?;
            Ok((item.key.to_owned(), Entry { json: Secret::new(json.to_string()), place: item.place() }))
        };
        let entries = self.table("[repos.main]")?.map(entry).collect::<Result<_>>()?;
        Ok(Section { place: Some(self.place()), entries })
    }

    fn table(&self, example: &str) -> Result<impl Iterator<Item = Item<'a>> + use<'a>> {
        match self.value {
            DeValue::Table(table) => Ok(items(self.file, table)),
            _ => Err(self.error("must be a table").with_hint(format!("write settings under `{example}`"))),
        }
    }

    fn unknown(&self, valid: &[&str], heading: &str) -> Error {
        let hint = match self.value {
            DeValue::Table(_) => did_you_mean(self.key, valid),
            _ => format!("write settings under `{heading}`"),
        };
        Error::config(format!("unknown key `{}`", self.key)).with_hint(hint).at(self.place())
    }

    fn error(&self, fault: &str) -> Error {
        Error::config(format!("`{}` {fault}", self.key)).at(self.place())
    }

    fn place(&self) -> Place {
        self.file.place(self.offset)
    }
}

fn json(value: &DeValue<'_>) -> Option<Json> {
    let nested = |value: &Spanned<DeValue<'_>>| json(value.get_ref());
    Some(match value {
        DeValue::String(text) => text.as_ref().into(),
        DeValue::Integer(int) => i64::from_str_radix(int.as_str(), int.radix()).ok()?.into(),
        DeValue::Float(float) => serde_json::Number::from_f64(float.as_str().parse().ok()?)?.into(),
        DeValue::Boolean(flag) => (*flag).into(),
        DeValue::Datetime(time) => time.to_string().into(),
        DeValue::Array(items) => items.iter().map(nested).collect::<Option<_>>()?,
        DeValue::Table(table) => Json::Object(
            table
                .iter()
                .map(|(key, value)| Some((key.get_ref().to_string(), nested(value)?)))
                .collect::<Option<_>>()?,
        ),
    })
}
