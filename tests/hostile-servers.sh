# shellcheck shell=bash
# Servers as a stranger might have configured them, and a role with ordinary rights. Source it after servers.sh. Each
# setting here would change a result or a commit if the driver did not see to it.

HOSTILE_POSTGRES=(
    standard_conforming_strings=off backslash_quote=off array_nulls=off transform_null_equals=on quote_all_identifiers=on
    extra_float_digits=-3 bytea_output=escape 'DateStyle=German, DMY' IntervalStyle=sql_standard client_encoding=LATIN1
    gin_fuzzy_search_limit=1 default_text_search_config=pg_catalog.german xmloption=document row_security=off
    default_transaction_deferrable=on
    plan_cache_mode=force_generic_plan client_min_messages=error
)
# Behind a pooler in transaction mode, nothing can be set for a statement outside a transaction.
[[ ${ORM_TEST_POOLER:-} == transaction ]] || HOSTILE_POSTGRES+=(exit_on_error=on)

# A server takes `--loose-` options only if it knows them, so MySQL and MariaDB share this list.
HOSTILE_MYSQL=(
    --completion-type=CHAIN --autocommit=0 --transaction-isolation=READ-UNCOMMITTED --lower-case-table-names=1
    '--sql-mode=ANSI,NO_BACKSLASH_ESCAPES,PAD_CHAR_TO_FULL_LENGTH,HIGH_NOT_PRECEDENCE,NO_UNSIGNED_SUBTRACTION'
    --character-set-server=latin1 --default-storage-engine=MyISAM --explicit-defaults-for-timestamp=0 --lc-time-names=de_DE
    --div-precision-increment=0 --group-concat-max-len=4 --default-week-format=7 --max-sort-length=64 --max-join-size=10
    --loose-cte-max-recursion-depth=2 --loose-max-recursive-iterations=2 --loose-windowing-use-high-precision=0
    --loose-default-regex-flags=EXTENDED --loose-standard-compliant-cte=0 --loose-alter-algorithm=INSTANT
    --loose-sql-generate-invisible-primary-key=ON --loose-explain-format=TREE --loose-note-verbosity=
)
# These have no option, or would hinder the making of the role.
HOSTILE_GLOBALS="SET GLOBAL sql_select_limit = 2, GLOBAL sql_safe_updates = 1, GLOBAL sql_auto_is_null = 1,
    GLOBAL foreign_key_checks = 0, GLOBAL unique_checks = 0, GLOBAL sql_quote_show_create = 0, GLOBAL sql_notes = 0,
    GLOBAL lc_messages = 'de_DE' /*M!, GLOBAL check_constraint_checks = 0, GLOBAL sql_if_exists = 1 */"

server_init() {
    local data=$SERVERS_DIR/$1
    case $1 in
    postgres) postgres_init "$data" && trust_pgvector ;;
    pgbouncer) pgbouncer_init "$data" "$ORM_TEST_POOLER" app ;;
    redis) mkdir "$data" ;;
    *)
        local MYSQL_STORAGE=("${MYSQL_STORAGE[@]}" --lower-case-table-names=1)
        "$1_init" "$data"
        ;;
    esac
}

# Hosting providers let the owner of a database install pgvector. This copy of its control file does the same.
trust_pgvector() {
    local shared
    shared=$("$POSTGRES_BIN/pg_config" --sharedir)
    mkdir -p "$SERVERS_DIR/share/extension"
    cp "$shared"/extension/vector{.control,--*.sql} "$SERVERS_DIR/share/extension"
    echo 'trusted = true' >>"$SERVERS_DIR/share/extension/vector.control"
}

server_exec() {
    case $1 in
    postgres) postgres_exec postgres "${HOSTILE_POSTGRES[@]/#/--}" "--extension_control_path=$SERVERS_DIR/share:\$system" ;;
    pgbouncer) servers_unprivileged pgbouncer "$SERVERS_DIR/pgbouncer/pgbouncer.ini" ;;
    mariadb) mariadb_exec mariadb "${HOSTILE_MYSQL[@]}" ;;
    mysql) mysql_exec "${HOSTILE_MYSQL[@]}" ;;
    redis) redis_exec ;;
    esac
}

# The role may make databases for its tests, and has no right on the server as a whole.
hostile_servers_up() {
    servers_up
    local name url
    for name in "${SERVERS[@]}"; do
        url=$(server_url "$name")
        case $name in
        postgres) "$POSTGRES_BIN/psql" --quiet "$url" --command="CREATE USER app CREATEDB PASSWORD 'secret'" ;;
        mariadb | mysql)
            mariadb --no-defaults --host=127.0.0.1 --port="${SERVER_PORT[$name]}" --user=orm --password=secret -e "
                CREATE USER app@'127.0.0.1' IDENTIFIED BY 'secret'; GRANT ALL ON \`orm%\`.* TO app@'127.0.0.1';
                $HOSTILE_GLOBALS"
            ;;
        esac
        export "ORM_TEST_${name^^}_URL=${url/orm:secret/app:secret}"
    done

    [[ -n ${ORM_TEST_POOLER:-} ]] || return 0
    command -v pgbouncer >/dev/null || servers_fail "pgbouncer is not installed"
    SERVERS+=(pgbouncer)
    SERVER_PORT[pgbouncer]=$(servers_free_port)
    server_start pgbouncer
    export ORM_TEST_POSTGRES_URL=postgres://app:secret@127.0.0.1:${SERVER_PORT[pgbouncer]}/postgres
    [[ $ORM_TEST_POOLER == session ]] || ORM_TEST_POSTGRES_URL+='?pgbouncer=true'
}
