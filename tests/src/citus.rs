//! A Citus coordinator with two workers, where the installation has Citus.

use crate::{Db, Installation, Server};

pub struct Citus {
    /// The coordinator comes first.
    pub servers: [Server; 3],
}

impl Citus {
    pub fn start(installation: &Installation, settings: &[&str]) -> Option<Citus> {
        let own = [
            "shared_preload_libraries = 'citus, lpbound'",
            "citus.node_conninfo = 'sslmode=disable'",
        ];
        let start = || Server::start_if_it_has(installation, "citus", &[&own, settings].concat());
        let mut citus = Citus {
            servers: [start()?, start()?, start()?],
        };
        for server in &mut citus.servers {
            // Citus's daemon says so when another node stops.
            server.forgive("server closed the connection unexpectedly");
            let socket = server.socket_directory();
            server.configure(&[&format!("citus.local_hostname = '{}'", socket.display())]);
            server.restart();
            server.connect("postgres").run("CREATE EXTENSION citus");
        }
        let mut db = citus.connect(0);
        db.run(&format!(
            "SELECT citus_set_coordinator_host({})",
            citus.address(0)
        ));
        for worker in [1, 2] {
            db.run(&format!("SELECT citus_add_node({})", citus.address(worker)));
        }
        db.run("CREATE EXTENSION lpbound");
        Some(citus)
    }

    pub fn connect(&self, node: usize) -> Db {
        self.servers[node].connect("postgres")
    }

    /// A node's host and port, as two arguments.
    pub fn address(&self, node: usize) -> String {
        format!(
            "'{}', 5432",
            self.servers[node].socket_directory().display()
        )
    }
}
