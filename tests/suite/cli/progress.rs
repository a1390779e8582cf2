//! Progress is a bar on a terminal, and plain lines elsewhere.

use crate::support::*;

const CLEAR_LINE: &str = "\u{1b}[2K";

fn project() -> Project {
    let project = Project::new();
    let columns = "{ name = 'id', type = 'int', key = true }, { name = 'n', type = 'int' }";
    project.write("quoin.toml", "repos.main.url = 'sqlite:dev.db'");
    project
        .write("migrations/1_items.toml", format!("[[step]]\ncreate_table = 'items'\ncolumns = [{columns}]"));
    project.write("seeds/items.csv", "id,n\n1,0\n2,0\n3,0\n");
    project.write("backfills/bump.toml", "table = 'items'\nset = { n = 'n + 1' }");
    project.quoin(["setup"]).ok();
    project
}

/// Asserts that the command draws a bar with `parts` on the terminal that `script` gives it, and then clears
/// the bar for `summary`.
#[track_caller]
fn assert_draws(project: &Project, command: &str, parts: &[&str], summary: &str) {
    let run = project.shell(&format!("TERM=xterm script -qec 'quoin {command}' /dev/null"));
    let (drawn, left) = run.ok().stdout.rsplit_once(CLEAR_LINE).unwrap_or_else(|| panic!("no bar: {run:?}"));
    assert!(parts.iter().all(|part| drawn.contains(part)), "{drawn:?}");
    assert!(left.contains(summary) && !left.contains('%'), "{left:?}");
}

#[test]
fn a_seed_shows_its_table_rows_and_time_left() {
    let project = project();
    assert_draws(&project, "seed", &["seeding items [", "100% 3 rows (", " left)"], "seeded items: 3 rows");
    assert_eq!(project.quoin(["seed"]).ok().stderr, "seeded items: 3 rows\n");
}

#[test]
fn a_backfill_shows_its_rate_batch_size_health_and_time_left() {
    let project = project();
    // The rests outlast several redrawings.
    let command = "backfill run bump --restart --batch-size 1 --throttle-ms 300 --no-health";
    let progress = "/s, batch size 1, healthy";
    assert_draws(&project, command, &["bump [", progress, " left)"], "bump is complete: changed 3 rows");
    let plain = project.quoin(command.split(' '));
    assert!(!plain.ok().says("bump: ").says(progress).stderr.contains(['\u{1b}', '\r']), "{plain:?}");
}
