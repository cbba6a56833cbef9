//! A server that does not preload the library.

use lpbound_tests::Server;

use super::{PETS, PETS_JOIN, analyzed_rows};

#[test]
fn says_how_to_load_the_library_and_works_once_it_is() {
    let server = Server::start(&[
        "shared_preload_libraries = ''",
        "session_preload_libraries = 'plpgsql'",
    ]);
    let mut db = server.database();
    db.run(PETS);
    db.run("SELECT lpbound_analyze('pets'); SELECT lpbound_analyze('owners')");
    let advice = db.notices();
    let severities: Vec<_> = advice.iter().map(|notice| notice.severity()).collect();
    assert_eq!(severities, ["WARNING", "NOTICE"]);
    assert_eq!(db.plan(PETS_JOIN).rows(), 125.0);
    assert_ne!(db.connect().plan(PETS_JOIN).rows(), 125.0);

    // DDL in a session without the library is noticed all the same.
    db.connect()
        .run("CREATE TABLE spare AS TABLE pets; TRUNCATE pets; INSERT INTO pets TABLE spare");
    assert_eq!(analyzed_rows(&mut db, "pets"), None);

    let (_, command) = advice[0].hint().unwrap().split_once(": ").unwrap();
    assert!(command.ends_with("= 'plpgsql', 'lpbound';"), "{command}");
    let mut mender = db.connect();
    mender.run(command);
    mender.run("SELECT lpbound_analyze(relation) FROM lpbound_status WHERE needs_refresh");
    assert!(mender.notices().is_empty());
    assert_eq!(db.connect().plan(PETS_JOIN).rows(), 125.0);
    assert_eq!(db.count("TABLE lpbound_learned"), 0.0);
}
