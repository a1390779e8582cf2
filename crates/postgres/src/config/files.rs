//! libpq's own files: of services, and of passwords.

use std::path::PathBuf;

use quoin_core::adapter::{Setting, Settings};
use quoin_core::files::{TextFile, expand_home};
use quoin_core::{Error, Place, Result};
use sqlx::postgres::PgConnectOptions;

/// The keys of the service that the settings name, if they name one.
pub(super) fn service(settings: &Settings) -> Result<Vec<(String, Setting)>> {
    let Some(name) = settings.get("service").filter(|name| !name.is_empty()) else { return Ok(Vec::new()) };
    let path =
        std::env::var_os("PGSERVICEFILE").map_or_else(|| expand_home("~/.pg_service.conf"), PathBuf::from);
    let file =
        TextFile::read(&path).map_err(|error| settings.error("service", format!("`service`: {error}")))?;
    let (heading, mut keys) = (format!("[{name}]"), Vec::new());
    let mut lines = file.text().lines().map(str::trim).zip(1..).skip_while(|(line, _)| *line != heading);
    if lines.next().is_none() {
        let message = format!("{} does not have the service that `service` names", path.display());
        return Err(settings
            .error("service", message)
            .with_hint("set PGSERVICEFILE to the file that has it"));
    }
    let section = lines.take_while(|(line, _)| !line.starts_with('['));
    for (line, number) in section.filter(|(line, _)| !line.is_empty() && !line.starts_with('#')) {
        let place = Place::new(&path).with_line(number);
        let (key, value) =
            line.split_once('=').ok_or_else(|| Error::config("expected `KEY=VALUE`").at(place.clone()))?;
        keys.push((key.trim().to_owned(), Setting::new(value.trim(), Some(place))));
    }
    Ok(keys)
}

/// The password for this server and user in the file that `passfile` names. sqlx reads only the usual file.
pub(super) fn password(settings: &Settings, options: &PgConnectOptions) -> Result<Option<String>> {
    let Some(path) = settings.get("passfile").filter(|path| !path.is_empty()) else { return Ok(None) };
    let file = TextFile::read(settings.path(path));
    let file = file.map_err(|error| settings.error("passfile", format!("`passfile`: {error}")))?;
    let host = if options.get_socket().is_some() { "localhost" } else { options.get_host() };
    let port = options.get_port().to_string();
    let wanted = [host, &port, options.get_database().unwrap_or_default(), options.get_username()];
    let fits =
        |line: &Vec<String>| line.iter().zip(wanted).all(|(field, wanted)| field == "*" || field == wanted);
    Ok(file.text().lines().map(fields).filter(fits).find_map(|line| line.into_iter().nth(wanted.len())))
}

/// The fields between a line's colons, in which a backslash guards the next character.
fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut chars) = (Vec::new(), String::new(), line.chars());
    while let Some(c) = chars.next() {
        match c {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.extend(chars.next()),
            c => field.push(c),
        }
    }
    fields.push(field);
    fields
}
