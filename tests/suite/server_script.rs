//! `scripts/server.sh`, which every other test relies on.

use lpbound_tests::{Db, Server, script};

#[test]
fn a_server_uses_its_own_copy_of_the_extension() {
    let mut db = Db::fresh();
    let own = Server::shared().destdir();
    for path in db.rows("SELECT setting FROM pg_config WHERE name IN ('PKGLIBDIR', 'SHAREDIR')") {
        assert!(path.starts_with(own.to_str().unwrap()), "{path}");
    }
    assert_eq!(db.rows("SHOW listen_addresses"), [""]);
}

#[test]
fn a_private_server_leaves_nothing_behind() {
    let server = Server::start(&["work_mem = '7MB'"]);
    let mut db = server.database();
    assert_eq!(db.rows("SHOW work_mem"), ["7MB"]);
    let directory = server.directory().to_owned();
    drop(server);
    assert!(!directory.exists());
    assert!(db.client.batch_execute("SELECT").is_err());
}

#[test]
fn a_directory_with_other_files_is_left_alone() {
    let directory = tempfile::tempdir().unwrap();
    let file = directory.path().join("notes");
    std::fs::write(&file, "keep").unwrap();
    for action in ["mirror", "down"] {
        let mut command = script("server.sh");
        let result = command.arg(action).arg(directory.path()).output().unwrap();
        assert!(!result.status.success(), "{action}");
    }
    assert!(file.exists());
}
