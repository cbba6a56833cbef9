//! Each way to ship the extension installs it outside the checkout, where it does its main job and
//! upgrades a database of the released version.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use lpbound_tests::{Installation, Server, demo, output, root, skip};
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::statistics::released::assert_starts_and_upgrades;

fn does_its_job(server: &Server) {
    assert_starts_and_upgrades(server);
    let mut db = server.database();
    demo::load_analyzed(&mut db);
    demo::assert_mended(&mut db);
}

/// The package whose name ends in `suffix`, in a directory that goes with the first value.
fn package(suffix: &str) -> (TempDir, Option<PathBuf>) {
    let (installation, directory) = (Installation::current(), tempdir().unwrap());
    let mut script = installation.script("package.sh");
    let written = output(script.arg(&installation.library).arg(directory.path()));
    let path = written.lines().find(|path| path.ends_with(suffix));
    (directory, path.map(PathBuf::from))
}

#[test]
fn the_tarball_installs() {
    let (directory, tarball) = package(".tar.gz");
    let mut tar = Command::new("tar");
    tar.args(["--extract", "--strip-components=1", "--file"]);
    output(tar.arg(tarball.unwrap()).current_dir(&directory));

    let server = Server::mirror(Installation::current());
    let mut install = Command::new(directory.path().join("install.sh"));
    install.env("DESTDIR", server.destdir());
    let refused = install.env("PG_CONFIG", "/bin/true").output().unwrap();
    assert!(!refused.status.success());
    assert!(String::from_utf8_lossy(&refused.stderr).contains("set PG_CONFIG"));

    output(install.env("PG_CONFIG", server.original_pg_config()));
    drop(directory);
    does_its_job(&server);
}

#[test]
fn the_debian_package_installs_and_goes() {
    let (directory, Some(package)) = package(".deb") else {
        return skip("this system has no dpkg-deb");
    };
    let field = |name| output(Command::new("dpkg-deb").arg("-f").arg(&package).arg(name));
    assert!(field("Depends").contains("libc6"));

    let server = Server::mirror(Installation::current());
    let database = directory.path().join("dpkg");
    fs::create_dir_all(database.join("updates")).unwrap();
    fs::write(database.join("status"), "").unwrap();
    let dpkg = || {
        let mut dpkg = Command::new("dpkg");
        dpkg.arg(format!("--instdir={}", server.destdir().display()));
        dpkg.arg(format!("--admindir={}", database.display()));
        dpkg.args(["--force-depends,not-root,bad-path", "--log=/dev/null"]);
        dpkg
    };
    output(dpkg().arg("--install").arg(&package));
    does_its_job(&server);

    server.stop();
    output(dpkg().arg("--purge").arg(field("Package")));
    let mut find = Command::new("find");
    let left = output(find.arg(server.destdir()).args(["-name", "*lpbound*"]));
    assert_eq!(left, "");
}

#[test]
#[ignore = "a release build from nothing takes minutes; run `make test-clone`"]
fn a_fresh_clone_installs() {
    let clone = tempdir().unwrap();
    let url = format!("file://{}", root().display());
    let mut git = Command::new("git");
    output(git.args(["clone", "--quiet", &url]).arg(clone.path()));

    let server = Server::mirror(&Installation::unbuilt());
    let mut make = Command::new("make");
    make.current_dir(&clone).env_remove("CARGO_TARGET_DIR");
    make.arg(format!("DESTDIR={}", server.destdir().display()));
    output(make.args(["install", "package"]));
    assert!(fs::read_dir(clone.path().join("dist")).unwrap().count() > 0);
    let status = output(
        Command::new("git")
            .args(["status", "-s"])
            .current_dir(&clone),
    );
    assert_eq!(status, "", "the build changed the checkout");
    drop(clone);
    does_its_job(&server);
}

/// Takes the steps of the official image's entry point, and of `compose.yaml`.
#[test]
fn the_docker_scripts_make_a_server_that_runs_the_demo() {
    let installation = Installation::current();
    let server = Server::mirror(installation);
    let mut stage = installation.script("../docker/stage.sh");
    stage.env("LPBOUND_LIBRARY", &installation.library);
    output(stage.arg(server.destdir()));

    server.init(&["shared_preload_libraries = ''"]);
    server.resume();
    let hook = "docker-entrypoint-initdb.d/00-lpbound.sh";
    let mut hook = Command::new(server.destdir().join(hook));
    let bin = server.directory().join("bin");
    hook.env("PATH", bin).env("PGDATA", server.data());
    hook.env("PGHOST", server.socket_directory());
    hook.envs([("POSTGRES_USER", "postgres"), ("POSTGRES_DB", "postgres")]);
    output(hook.env("PGPORT", "5432"));
    server.restart();

    let mut db = server.connect("postgres");
    assert_eq!(db.rows("SHOW shared_preload_libraries"), ["lpbound"]);
    assert_eq!(db.estimate("SELECT 1"), 1.0);
    let script = "/usr/share/lpbound/demo/demo.sql";
    assert!(read("docker/compose.yaml").contains(script));
    db.run_file(&server.destdir().join(&script[1..]));
    demo::assert_mended(&mut db);
}

#[test]
fn the_demo_shows_an_underestimate_beside_a_bound() {
    let installation = Installation::current();
    let mut script = installation.script("demo.sh");
    let printed = output(script.env("LPBOUND_LIBRARY", &installation.library));
    let figures = |planner: &str| -> Vec<f64> {
        let mut rows = printed.lines().rev().map(str::trim);
        let row = rows.find(|row| row.starts_with(planner)).unwrap();
        let cells = row.split('|').skip(1);
        cells.map(|cell| cell.trim().parse().unwrap()).collect()
    };
    let (stock, ours) = (figures("stock"), figures("lpbound"));
    assert_eq!(stock[1], ours[1], "{printed}");
    assert!(stock[0] < stock[1] / 100.0, "{printed}");
    assert!(ours[0] >= ours[1], "{printed}");
}

#[test]
fn every_manifest_has_the_same_version() {
    let version = env!("CARGO_PKG_VERSION");
    let meta: Value = serde_json::from_str(&read("META.json")).unwrap();
    let provided = &meta["provides"]["lpbound"];
    assert_eq!([&meta["version"], &provided["version"]], [version; 2]);
    let scripts = fs::read_dir(root().join("sql")).unwrap();
    let mut names = scripts.map(|script| script.unwrap().file_name().into_string().unwrap());
    assert!(names.any(|name| name.ends_with(&format!("--{version}.sql"))));
    assert!(root().join(provided["file"].as_str().unwrap()).exists());
    assert!(read("lpbound.control").contains(&format!("default_version = '{version}'")));
}

fn read(file: impl AsRef<Path>) -> String {
    fs::read_to_string(root().join(file)).unwrap()
}
