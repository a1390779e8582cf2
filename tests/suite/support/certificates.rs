//! A private certificate authority, for servers that a test starts.

use std::process::Command;

use super::TestResult;

/// Makes `NAME.crt` and `NAME.key` in the folder that `openssl` runs in, for each of: `ca`; `server`, which it
/// vouches for as `localhost`; `client`, which it vouches for too; and `stranger`, another authority.
pub(crate) fn make_certificates(openssl: impl Fn() -> TestResult<Command>) -> TestResult {
    let signed =
        "-CA ca.crt -CAkey ca.key -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE";
    for (name, options) in [("ca", ""), ("stranger", ""), ("server", signed), ("client", signed)] {
        let request = format!(
            "req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 \
             -subj /CN={name} -keyout {name}.key -out {name}.crt {options}"
        );
        let made = super::finish(openssl()?.args(request.split_whitespace()))?;
        assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
    }
    Ok(())
}
