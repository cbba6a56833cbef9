//! A hot standby plans with the primary's statistics.

use lpbound_tests::{Db, Server, demo, eventually};

fn catch_up(standby: &mut Db, primary: &mut Db) {
    let written: String = primary.value("SELECT pg_current_wal_flush_lsn()::text");
    eventually("the standby has caught up", || {
        standby.value(&format!("SELECT pg_last_wal_replay_lsn() >= '{written}'"))
    });
}

#[test]
fn a_standby_follows_the_primarys_statistics_and_keeps_them_when_promoted() {
    let primary_server = Server::start(&["lpbound.auto_refresh = off"]);
    let mut primary = primary_server.database();
    demo::load(&primary);
    let standby_server = primary_server.standby();
    let mut standby = standby_server.connect(primary.name());
    standby.run(&format!("PREPARE cached AS {}", demo::QUERY));
    let before = standby.plan("EXECUTE cached").rows();
    demo::assert_stock(&mut standby);

    primary.run("SELECT lpbound_analyze()");
    catch_up(&mut standby, &mut primary);
    demo::assert_mended(&mut standby);
    assert_eq!(standby.estimate(demo::QUERY), primary.estimate(demo::QUERY));
    assert!(standby.plan("EXECUTE cached").rows() > before);
    assert_eq!(standby.count("SELECT * FROM lpbound_status"), 3.0);
    assert!(standby.count("SELECT * FROM lpbound_stats") > 0.0);
    assert_eq!(
        standby.sqlstate("SELECT lpbound_analyze('orders')"),
        "25006"
    );

    primary.run("INSERT INTO refunds SELECT 10000 + id, id, 1 FROM orders WHERE account_id = 1");
    primary.run("SELECT lpbound_analyze('refunds')");
    catch_up(&mut standby, &mut primary);
    demo::assert_mended(&mut standby);
    assert!(standby.plan("EXECUTE cached").rows() >= primary.count(demo::QUERY));

    let id = format!(
        "(lpbound_explain_json($${}$$) -> 'queryid')::bigint",
        demo::QUERY
    );
    primary.run(&format!("SELECT lpbound_pin({id}, 'off')"));
    catch_up(&mut standby, &mut primary);
    demo::assert_stock(&mut standby);
    primary.run(&format!("SELECT lpbound_unpin({id})"));
    catch_up(&mut standby, &mut primary);

    primary_server.stop();
    assert!(standby.value::<bool>("SELECT pg_promote()"));
    demo::assert_mended(&mut standby);
    standby.run("SELECT lpbound_analyze()");
    demo::assert_mended(&mut standby);
}

#[test]
fn a_standby_drops_what_the_primary_dropped() {
    let primary_server = Server::start(&["lpbound.auto_refresh = off"]);
    let mut primary = primary_server.database();
    demo::load_analyzed(&mut primary);
    let standby_server = primary_server.standby();
    let mut standby = standby_server.connect(primary.name());
    demo::assert_mended(&mut standby);

    // No change counter reaches a standby, so only the DDL itself can tell it.
    primary.run("TRUNCATE refunds; INSERT INTO refunds SELECT id, 10, 1 FROM orders");
    catch_up(&mut standby, &mut primary);
    assert!(standby.estimate("SELECT * FROM refunds") >= 100_000.0);

    primary.run("SELECT lpbound_forget('orders')");
    catch_up(&mut standby, &mut primary);
    assert_eq!(standby.estimate("SELECT * FROM orders"), f64::INFINITY);

    primary.run("DROP EXTENSION lpbound");
    catch_up(&mut standby, &mut primary);
    demo::assert_stock(&mut standby);
}
