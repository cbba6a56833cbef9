use lpbound_tests::demo;

use super::server_with;

const JOIN: &str = "SELECT FROM accounts a JOIN orders o ON o.account_id = a.id JOIN refunds r ON r.order_id = o.id WHERE a.name = 'Acme' AND o.status = 'returned'";

#[test]
fn a_hinted_statement_is_planned_as_without_lpbound() {
    for libraries in ["lpbound, pg_hint_plan", "pg_hint_plan, lpbound"] {
        let Some(server) = server_with("pg_hint_plan", libraries) else {
            return;
        };
        let mut db = server.database();
        demo::load_analyzed(&mut db);
        db.run("CREATE EXTENSION pg_hint_plan; SET pg_hint_plan.enable_hint_table = on");
        let listed = format!("EXPLAIN {JOIN}");
        let normalized = listed.replace("'Acme'", "?").replace("'returned'", "?");
        db.run(&format!(
            "INSERT INTO hint_plan.hints (norm_query_string, application_name, hints)
             VALUES ('{normalized}', '', 'Rows(a o r #5)')"
        ));
        for mode in ["on", "strict"] {
            db.run(&format!("SET lpbound.mode = {mode}"));
            for hinted in [&listed, &format!("EXPLAIN /*+ Rows(a o r #5) */ {JOIN}")] {
                let top = &db.rows(hinted)[0];
                assert!(
                    top.contains("rows=5 ") && !top.contains("trial"),
                    "{libraries}: {top}"
                );
            }
            demo::assert_mended(&mut db);
        }
        let explanation = db.explanation(&format!("/*+ SeqScan(a) */ {JOIN}"));
        assert!(explanation.contains("pg_hint_plan"), "{explanation}");
        db.run("SET pg_hint_plan.enable_hint = off");
        assert_eq!(
            db.plan(&format!("/*+ Rows(a o r #5) */ {JOIN}")).rows(),
            1250.0
        );
    }
}
