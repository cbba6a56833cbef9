//! The multi-tenant case on a Citus coordinator with two workers.

use lpbound_tests::Case;

use crate::bench::{Bench, Outcome};
use crate::report::{Report, figure};
use crate::row;
use crate::timing::{Rounds, milliseconds};

const SHARDS: usize = 4;
const ROUNDS: Rounds = Rounds {
    least: 5,
    most: 500,
    seconds: 3.0,
};
const ONE_ORDER: &str = "
    SELECT p.name, l.quantity FROM orders o
    JOIN order_lines l ON (l.tenant_id, l.order_id) = (o.tenant_id, o.id)
    JOIN products p ON (p.tenant_id, p.id) = (l.tenant_id, l.product_id)
    WHERE o.tenant_id = 7 AND o.id = 7";

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let citus = bench
        .citus()
        .ok_or("this section needs a PostgreSQL that has Citus")?;
    let (case, mut db) = (Case::named("composite-tenant-key"), citus.connect(0));
    case.create_tables(&db);
    db.run(&format!("SET citus.shard_count = {SHARDS}"));
    db.run("SELECT create_distributed_table('tenants', 'id')");
    for table in ["products", "orders", "order_lines", "order_scans"] {
        db.run(&format!(
            "SELECT create_distributed_table('{table}', 'tenant_id')"
        ));
    }
    db.run("VACUUM ANALYZE");
    db.run("SELECT lpbound_analyze()");
    // A worker takes its mode from the role, not from the coordinator's session.
    let mut contenders = ["off", "on"].map(|mode| {
        let role = db.create_role(mode);
        db.run(&format!("GRANT pg_read_all_data TO {role}"));
        db.run(&format!("ALTER ROLE {role} SET lpbound.mode = '{mode}'"));
        (db.connect_as(&role), Vec::new())
    });
    let (mut rows, mut different) = (Vec::new(), 0);
    for (name, query, share, slack) in [
        (
            "The case's join, over all tenants",
            &*case.query(),
            0.2,
            0.0,
        ),
        ("One order with its lines and products", ONE_ORDER, 1.2, 0.3),
    ] {
        let times = ROUNDS.best(&mut contenders, |(db, result)| {
            let time;
            (time, *result) = milliseconds(|| db.sorted_rows(query));
            time
        });
        different += usize::from(contenders[0].1 != contenders[1].1);
        let (stock, ours) = (times[0], times[1]);
        report.at_most(
            format!("{name}: time ÷ the time allowed"),
            ours / (share * stock + slack),
            1.0,
        );
        rows.push(row![
            name,
            figure(stock),
            figure(ours),
            figure(stock / ours)
        ]);
    }
    report.never("results that differ from stock's", different);
    let version: String = db.value("SELECT split_part(citus_version(), ' ', 2)");
    report.text(&format!(
        "Citus {version}, with a coordinator and two workers on the one machine. The tables of the case \
         `composite-tenant-key` are distributed by tenant, into {SHARDS} shards."
    ));
    report.table(&["query", "stock, ms", "lpbound, ms", "speed-up"], &rows);
    Ok(())
}
