//! Servers, by way of `scripts/server.sh`.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::log::{Watch, deny, read_log};
use crate::{Db, output, script};

/// A PostgreSQL installation, and the extension's library built for it.
#[derive(Clone)]
pub struct Installation {
    /// Empty for the scripts' default.
    pub pg_config: PathBuf,
    pub library: PathBuf,
}

impl Installation {
    /// The installation under test, built at the first call.
    pub fn current() -> &'static Installation {
        static CURRENT: OnceLock<Result<Installation, ()>> = OnceLock::new();
        // A failed build is remembered, or every test would try it again.
        let built = CURRENT.get_or_init(|| {
            std::panic::catch_unwind(|| Installation::chosen(&["debug"])).map_err(drop)
        });
        built.as_ref().expect("the extension did not build")
    }

    /// What the environment chooses; the arguments are those of `scripts/build.sh`.
    pub fn chosen(arguments: &[&str]) -> Installation {
        let Installation { pg_config, .. } = Installation::unbuilt();
        match std::env::var_os("LPBOUND_LIBRARY") {
            Some(library) => Installation {
                pg_config,
                library: library.into(),
            },
            None => Installation::build(pg_config, arguments),
        }
    }

    /// The PostgreSQL under test, without a library.
    pub fn unbuilt() -> Installation {
        Installation {
            pg_config: std::env::var_os("PG_CONFIG").unwrap_or_default().into(),
            library: PathBuf::new(),
        }
    }

    /// The oldest supported major, if this machine has it with its headers.
    pub fn oldest() -> Option<Installation> {
        let found = script("postgres.sh").args(["15", "--no-install"]).output();
        let pg_config = String::from_utf8(found.ok()?.stdout).ok()?;
        let pg_config = pg_config.trim_end();
        let includes = Command::new(pg_config).arg("--includedir-server").output();
        let includes = String::from_utf8(includes.ok()?.stdout).ok()?;
        let has_headers = Path::new(includes.trim_end()).join("postgres.h").exists();
        has_headers.then(|| Installation::build(pg_config.into(), &["debug"]))
    }

    pub fn build(pg_config: PathBuf, arguments: &[&str]) -> Installation {
        let mut build = script("build.sh");
        build.args(arguments).env("PG_CONFIG", &pg_config);
        Installation {
            library: output(build.stderr(Stdio::inherit())).into(),
            pg_config,
        }
    }

    /// A command that runs `scripts/<name>` for this installation.
    pub fn script(&self, name: &str) -> Command {
        let mut command = script(name);
        command.env("PG_CONFIG", &self.pg_config);
        command
    }
}

/// A server in a temporary directory, which is gone once this value or the process is.
pub struct Server {
    directory: PathBuf,
    /// Stops and removes the server when its standard input closes.
    guard: Option<Child>,
    watch: Watch,
    forgiven: Vec<String>,
    is_shared: bool,
}

impl Server {
    fn new(directory: PathBuf, guard: Option<Child>) -> Server {
        Server {
            watch: Watch::new(&directory),
            directory,
            guard,
            forgiven: Vec::new(),
            is_shared: false,
        }
    }

    /// The server that most tests share. They must not restart it or change its settings.
    pub fn shared() -> &'static Server {
        static SHARED: OnceLock<Server> = OnceLock::new();
        SHARED.get_or_init(Server::start_for_many)
    }

    /// A server whose connections each answer for the faults of their own database.
    pub fn start_for_many() -> Server {
        // Only this says in which database a process was when it crashed.
        // And the worker must not come by while a test looks at stale statistics.
        let mut server = Server::start(&["log_connections = on", "autovacuum_naptime = 1d"]);
        server.is_shared = true;
        server
    }

    /// A private server with the library preloaded and autovacuum off, unless
    /// `settings`, which are lines of `postgresql.conf`, say otherwise.
    pub fn start(settings: &[&str]) -> Server {
        Server::start_with(Installation::current(), settings)
    }

    pub fn start_with(installation: &Installation, settings: &[&str]) -> Server {
        let server = Server::installed(installation);
        server.init(settings);
        server.resume();
        server
    }

    /// `None` unless the installation has that extension.
    pub fn start_if_it_has(
        installation: &Installation,
        extension: &str,
        settings: &[&str],
    ) -> Option<Server> {
        let server = Server::installed(installation);
        let shared = output(Command::new(server.original_pg_config()).arg("--sharedir"));
        Path::new(&shared)
            .join(format!("extension/{extension}.control"))
            .exists()
            .then(|| {
                server.init(settings);
                server.resume();
                server
            })
    }

    /// A server that stays running in `directory`. If there is one, it restarts with its data.
    pub fn kept(installation: &Installation, directory: &Path, settings: &[&str]) -> Server {
        let mut up = installation.script("server.sh");
        up.env("LPBOUND_LIBRARY", &installation.library);
        output(up.arg("up").arg(directory));
        let directory = directory.canonicalize().expect("the server's directory");
        let server = Server::new(directory, None);
        server.configure(settings);
        server.restart();
        server
    }

    /// A private copy of PostgreSQL with neither the extension nor a cluster.
    pub fn mirror(installation: &Installation) -> Server {
        let directory = tempfile::Builder::new().prefix("lpbound-").tempdir();
        let directory = directory.expect("a temporary directory").keep();
        let mut mirror = installation.script("server.sh");
        output(mirror.arg("mirror").arg(&directory));
        let guard = script("server.sh")
            .arg("guard")
            .arg(&directory)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .expect("scripts/server.sh runs");
        Server::new(directory, Some(guard))
    }

    /// A private copy of PostgreSQL with the extension, but no cluster.
    pub fn installed(installation: &Installation) -> Server {
        let server = Server::mirror(installation);
        let mut install = installation.script("install.sh");
        install.env("DESTDIR", server.destdir());
        output(install.arg(&installation.library));
        server
    }

    /// Creates the cluster, without starting it.
    pub fn init(&self, settings: &[&str]) {
        output(&mut self.control("init"));
        self.configure(&["shared_preload_libraries = 'lpbound'", "autovacuum = off"]);
        self.configure(settings);
    }

    /// A hot standby that streams from this server.
    pub fn standby(&self) -> Server {
        let standby = Server::installed(Installation::current());
        let mut backup = standby.program("pg_basebackup");
        backup.args(["--write-recovery-conf", "--checkpoint=fast", "--no-sync"]);
        backup.arg("--dbname").arg(self.conninfo("postgres"));
        output(backup.arg("--pgdata").arg(standby.data()));
        standby.resume();
        standby
    }

    /// Adds lines to `postgresql.conf`, for the next start or reload.
    pub fn configure(&self, settings: &[&str]) {
        let path = self.data().join("postgresql.conf");
        let file = fs::OpenOptions::new().append(true).open(path);
        writeln!(file.expect("the cluster exists"), "{}", settings.join("\n"))
            .expect("postgresql.conf is writable");
    }

    /// Starts a stopped server, and waits until it takes connections.
    pub fn resume(&self) {
        output(&mut self.control("start"));
    }

    pub fn stop(&self) {
        output(&mut self.control("stop"));
    }

    /// Stops without a checkpoint, so that the next start runs crash recovery.
    pub fn crash(&self) {
        output(self.control("stop").arg("immediate"));
    }

    /// Lets the faults in the log that have this text pass, for a test that causes them on purpose.
    pub fn forgive(&mut self, text: &str) {
        self.forgiven.push(text.to_owned());
    }

    pub fn restart(&self) {
        self.stop();
        self.resume();
    }

    /// A new database that has the extension.
    pub fn database(&self) -> Db {
        let mut db = self.bare_database();
        db.run("CREATE EXTENSION lpbound");
        db
    }

    /// A new database without the extension.
    pub fn bare_database(&self) -> Db {
        static CREATED: AtomicUsize = AtomicUsize::new(0);
        let name = format!("test_{}", CREATED.fetch_add(1, Ordering::Relaxed));
        // Unlike template1, template0 never has a session, which would fail the copy.
        self.connect("postgres")
            .run(&format!("CREATE DATABASE {name} TEMPLATE template0"));
        self.connect(&name)
    }

    /// A superuser's connection to an existing database.
    pub fn connect(&self, database: &str) -> Db {
        Db::open(&self.conninfo(database)).with_home(self.directory.clone(), self.is_shared)
    }

    pub fn conninfo(&self, database: &str) -> String {
        let socket = self.socket_directory();
        let socket = socket.display();
        format!("host={socket} port=5432 user=postgres dbname={database}")
    }

    /// One of PostgreSQL's programs, run as the server's user and connected to it.
    pub fn program(&self, name: &str) -> Command {
        let mut command = self.control("exec");
        command.arg(name);
        command
    }

    pub fn log(&self) -> String {
        read_log(&self.directory)
    }

    pub fn directory(&self) -> &Path {
        &self.directory
    }

    /// Also where the server's programs run, and may write files.
    pub fn socket_directory(&self) -> PathBuf {
        self.directory.join("run")
    }

    pub fn data(&self) -> PathBuf {
        self.directory.join("run/data")
    }

    /// Where an installation into this server's copy of PostgreSQL goes.
    pub fn destdir(&self) -> PathBuf {
        self.directory.join("root")
    }

    /// The `pg_config` of the installation that this one is a copy of.
    pub fn original_pg_config(&self) -> PathBuf {
        let bin = fs::read_link(self.directory.join("bin")).expect("a link into the copy");
        let bin = bin.strip_prefix("root").expect("a link into the copy");
        Path::new("/").join(bin).join("pg_config")
    }

    fn control(&self, action: &str) -> Command {
        let mut command = script("server.sh");
        command.arg(action).arg(&self.directory);
        command
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let mut faults = self.watch.faults();
        faults.retain(|fault| !self.forgiven.iter().any(|text| fault.contains(text)));
        // `wait` closes the guard's input first.
        if let Some(Err(error)) = self.guard.as_mut().map(Child::wait) {
            eprintln!("cannot remove {}: {error}", self.directory.display());
        }
        deny(&faults);
    }
}
