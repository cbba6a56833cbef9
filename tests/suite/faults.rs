//! The scripts in `tests/faults`. Each checks itself, and may create roles and databases.

use lpbound_tests::{Installation, Server, root, skip};

fn check(name: &str) {
    let path = root().join(format!("tests/faults/{name}.sql"));
    let script = std::fs::read_to_string(&path).expect("the script exists");
    let needs = |name: &&str| script.contains(&format!("-- needs: {name}"));
    let extension = ["timescaledb", "pg_hint_plan"].into_iter().find(needs);
    let mut settings = vec!["lpbound.auto_refresh = off"];
    if extension == Some("timescaledb") {
        settings.push("shared_preload_libraries = 'timescaledb, lpbound'");
    }
    let extension = extension.unwrap_or("plpgsql");
    let Some(server) = Server::start_if_it_has(Installation::current(), extension, &settings)
    else {
        return skip(&format!("it needs {extension}"));
    };
    let mut db = server.bare_database();
    if script.contains("-- needs: 18") && db.major() < 18 {
        return skip("it needs PostgreSQL 18");
    }
    if script.contains("-x-icu") && !db.has_icu() {
        return skip("the server has no ICU");
    }
    db.run_file(&path);
}

macro_rules! scripts {
    ($($name:ident)*) => {
        $(#[test]
        fn $name() {
            check(&stringify!($name).replace('_', "-"));
        })*

        #[test]
        fn every_script_is_run() {
            let files = std::fs::read_dir(root().join("tests/faults")).expect("the folder exists");
            assert_eq!(files.count(), [$(stringify!($name)),*].len());
        }
    };
}

scripts! {
    deep_and_or dropped_collation explain_window_error foreign_collation group_key_other_input
    header_lock_stalls_planning hidden_row_barrier_view hidden_row_policy jit_for_slack
    lateral_union_crash
    lateral_union_low parameterized_append_one_row partition_column_replaced
    partitioned_reindex predicate_planning_memory set_operation_cast sql_ascii_name tablesample_whole_table union_constant_nullable
    untranslatable_name virtual_column_fails_analysis excused_inserts truncate_in_savepoint
    procedure_commits_unseen older_snapshot serializable_analyze stats_snapshot_moves
    temp_files_uncounted grant_all_tables own_column_few_buckets prefix_like_loose
    hint_rows_overridden timescale_compressed_empty timescale_estimate_crash timescale_one_row
}
