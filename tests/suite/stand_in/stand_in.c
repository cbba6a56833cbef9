/*
 * An extension that takes over planning in the ways that sharding and time-series extensions do.
 *
 * - Its path hooks fail unless its planner hook is running.
 * - With stand_in.chains off, that hook does not call the one before it.
 * - It plans a query on a table with the alias "by_hand" by itself, as returning no row.
 * - It answers a query on table t from t_shard, if there is one, after planning it as written.
 * - It has a partitioned table with the alias "unexpanded" planned as a plain one, and then marks
 *   it as partitioned again.
 * - It offers, at a cost that never wins, to do the grouping of a table with the alias "padded".
 * - It marks a table with the alias "late" as one to be expanded, until that table's scan hook.
 * - It has pg_hint_plan's settings and a join search. Its hint table lists the queries with the
 *   alias "listed", for which it opens a level of settings.
 * - stand_in_claim(t) makes a table depend on the extension.
 */
#include "postgres.h"

#include "catalog/dependency.h"
#include "catalog/pg_class.h"
#include "catalog/pg_extension.h"
#include "commands/extension.h"
#include "fmgr.h"
#include "nodes/makefuncs.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "parser/parse_relation.h"
#include "storage/lmgr.h"
#include "utils/guc.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"

PG_MODULE_MAGIC;

static planner_hook_type earlier_planner;
static set_rel_pathlist_hook_type earlier_scan;
static set_join_pathlist_hook_type earlier_join;
static create_upper_paths_hook_type earlier_upper;
static join_search_hook_type earlier_search;
static bool chains = true;
static bool has_hints = true;
static bool has_hint_table = false;
static int depth;

static void
require_planner_hook(void)
{
	if (depth == 0)
		elog(ERROR, "a path hook of stand_in ran without its planner hook");
}

static void
scan_paths(PlannerInfo *root, RelOptInfo *rel, Index index, RangeTblEntry *entry)
{
	require_planner_hook();
	if (entry->rtekind == RTE_RELATION)
		entry->ctename = NULL;
	if (earlier_scan)
		earlier_scan(root, rel, index, entry);
}

static void
join_paths(PlannerInfo *root, RelOptInfo *rel, RelOptInfo *outer, RelOptInfo *inner,
		   JoinType type, JoinPathExtraData *extra)
{
	require_planner_hook();
	if (earlier_join)
		earlier_join(root, rel, outer, inner, type, extra);
}

static RelOptInfo *
search(PlannerInfo *root, int count, List *rels)
{
	return (earlier_search ? earlier_search : standard_join_search) (root, count, rels);
}

static void
upper_paths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *rel, void *extra)
{
	require_planner_hook();
	if (earlier_upper)
		earlier_upper(root, stage, input, rel, extra);
	if (stage == UPPERREL_GROUP_AGG && input->relid > 0 &&
		strcmp(root->simple_rte_array[input->relid]->eref->aliasname, "padded") == 0)
	{
		CustomPath *offer = makeNode(CustomPath);

		offer->path.pathtype = T_CustomScan;
		offer->path.parent = rel;
		offer->path.pathtarget = rel->reltarget;
		offer->path.rows = 1;
		offer->path.startup_cost = offer->path.total_cost = 1e20;
		rel->pathlist = lappend(rel->pathlist, offer);
	}
}

static PlannedStmt *
plan_by_hand(void)
{
	PlannedStmt *planned = makeNode(PlannedStmt);
	Result *nothing = makeNode(Result);

	nothing->resconstantqual = (Node *) list_make1(makeBoolConst(false, false));
	planned->commandType = CMD_SELECT;
	planned->canSetTag = true;
	planned->planTree = &nothing->plan;
	return planned;
}

/* Whether the entry names a table with a shard, which it then names instead. */
static bool
move_to_shard(Query *query, RangeTblEntry *entry)
{
	Oid shard;

	if (entry->rtekind != RTE_RELATION)
		return false;
	shard = get_relname_relid(psprintf("%s_shard", get_rel_name(entry->relid)),
							  get_rel_namespace(entry->relid));
	if (!OidIsValid(shard))
		return false;
	LockRelationOid(shard, entry->rellockmode);
#if PG_VERSION_NUM >= 160000
	getRTEPermissionInfo(query->rteperminfos, entry)->relid = shard;
#endif
	entry->relid = shard;
	return true;
}

static void
mark_unexpanded(Query *query, bool is_partitioned)
{
	ListCell *cell;

	foreach(cell, query->rtable)
	{
		RangeTblEntry *entry = lfirst(cell);

		if (strcmp(entry->eref->aliasname, "unexpanded") == 0)
		{
			entry->inh = is_partitioned;
			entry->relkind = is_partitioned ? RELKIND_PARTITIONED_TABLE : RELKIND_RELATION;
		}
	}
}

static PlannedStmt *
plan(Query *query, const char *text, int options, ParamListInfo parameters)
{
	planner_hook_type next = chains && earlier_planner ? earlier_planner : standard_planner;
	Query *moved = copyObject(query);
	PlannedStmt *volatile planned;
	volatile bool has_shard = false;
	volatile int level = 0;
	ListCell *cell;

	foreach(cell, query->rtable)
	{
		RangeTblEntry *entry = lfirst(cell);

		if (strcmp(entry->eref->aliasname, "late") == 0)
		{
			entry->ctename = "late";
			entry->inh = false;
		}
		if (has_hint_table && strcmp(entry->eref->aliasname, "listed") == 0)
			level = NewGUCNestLevel();
	}
	foreach(cell, moved->rtable)
	{
		RangeTblEntry *entry = lfirst(cell);

		if (strcmp(entry->eref->aliasname, "by_hand") == 0)
			return plan_by_hand();
		has_shard |= move_to_shard(moved, entry);
	}
	depth++;
	PG_TRY();
	{
		mark_unexpanded(query, false);
		planned = next(query, text, options, parameters);
		mark_unexpanded(query, true);
		if (has_shard)
			planned = next(moved, text, options, parameters);
	}
	PG_FINALLY();
	{
		depth--;
	}
	PG_END_TRY();
	if (level > 0)
		AtEOXact_GUC(true, level);
	return planned;
}

PG_FUNCTION_INFO_V1(stand_in_claim);

Datum
stand_in_claim(PG_FUNCTION_ARGS)
{
	ObjectAddress table, extension;

	ObjectAddressSet(table, RelationRelationId, PG_GETARG_OID(0));
	ObjectAddressSet(extension, ExtensionRelationId, get_extension_oid("stand_in", false));
	recordDependencyOn(&table, &extension, DEPENDENCY_NORMAL);
	CacheInvalidateRelcacheByRelid(table.objectId);
	PG_RETURN_VOID();
}

void
_PG_init(void)
{
	DefineCustomBoolVariable("stand_in.chains", "Calls the earlier planner hook.", NULL, &chains,
							 true, PGC_USERSET, 0, NULL, NULL, NULL);
	DefineCustomBoolVariable("pg_hint_plan.enable_hint", "Reads hints.", NULL, &has_hints,
							 true, PGC_USERSET, 0, NULL, NULL, NULL);
	DefineCustomBoolVariable("pg_hint_plan.enable_hint_table", "Has a hint table.", NULL,
							 &has_hint_table, false, PGC_USERSET, 0, NULL, NULL, NULL);
	earlier_search = join_search_hook;
	join_search_hook = search;
	earlier_planner = planner_hook;
	planner_hook = plan;
	earlier_scan = set_rel_pathlist_hook;
	set_rel_pathlist_hook = scan_paths;
	earlier_join = set_join_pathlist_hook;
	set_join_pathlist_hook = join_paths;
	earlier_upper = create_upper_paths_hook;
	create_upper_paths_hook = upper_paths;
}
