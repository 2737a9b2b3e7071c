# shellcheck shell=bash
# The servers of tests/faults. Source it after servers.sh, whose start, stop and wait it uses. Unlike the servers of
# the ordinary tests, these write each commit to their log before they confirm it, so that they can be killed.

SERVERS=(postgres mariadb mysql standby pgbouncer postgres_tls mariadb_tls galera{1,2,3} {mariadb,mysql}_{source,replica}
    mysql_frozen group{1,2} postgres_patroni{1,2,3})
GALERA=/usr/lib/galera/libgalera_smm.so

fault_servers_prepare() {
    servers_find
    servers_prepare
    local name
    for name in "${SERVERS[@]}" galera{1,2,3}_{group,catch_up,copy} postgres_patroni{1,2,3}_{api,raft}; do
        SERVER_PORT[$name]=$(servers_free_port)
    done
    # A server with a binary log must not pass its own set-up on to the others.
    cat - "$SERVERS_DIR/init.sql" <<<'SET sql_log_bin = 0;' >"$SERVERS_DIR/unlogged.sql"
    echo 'DO 0;' >"$SERVERS_DIR/nothing.sql"
}

installed() {
    local tool
    for tool in "$@"; do
        [[ -f $tool ]] || command -v "$tool" >/dev/null || servers_fail "$tool is not installed"
    done
}

address() {
    echo "127.0.0.1:${SERVER_PORT[$1]}"
}

# Runs SQL on a MySQL or MariaDB server.
mysql_sql() {
    mariadb --no-defaults --host=127.0.0.1 --port="${SERVER_PORT[$1]}" --user=orm --password=secret --silent -e "$2"
}

# An authority, a certificate from it for `localhost` alone, and an authority that has signed nothing.
make_certificates() {
    local key=(-newkey rsa:2048 -nodes -days 2) name
    for name in ca other-ca; do
        openssl req -x509 "${key[@]}" -subj "/CN=$name" -keyout "$name.key" -out "$name.pem"
    done
    openssl req -x509 "${key[@]}" -subj /CN=localhost -CA ca.pem -CAkey ca.key -keyout server.key -out server.pem \
        -addext subjectAltName=DNS:localhost -addext basicConstraints=critical,CA:FALSE
    ((EUID != 0)) || chown nobody server.key
}

server_init() {
    local data=$SERVERS_DIR/$1
    case $1 in
    postgres) postgres_init "$data" ;;
    postgres_tls) postgres_init "$data" && echo 'hostssl all all 127.0.0.1/32 md5' >"$data/pg_hba.conf" ;;
    standby)
        unprivileged_folder "$data"
        (PGPASSWORD=secret servers_unprivileged "$POSTGRES_BIN/pg_basebackup" --host=127.0.0.1 \
            --port="${SERVER_PORT[postgres]}" --username=orm --pgdata="$data" --write-recovery-conf --checkpoint=fast \
            --no-sync)
        ;;
    pgbouncer) pgbouncer_init "$data" transaction orm ;;
    mysql) mysql_init ;;
    mysql_* | group?) mysql_copy "$data" ;;
    postgres_patroni?) unprivileged_folder "$data" && patroni_configuration "$1" >"$data/patroni.yml" ;;
    galera1) unprivileged_folder "$data" && mariadb_init "$data" ;;
    galera?) unprivileged_folder "$data" ;;
    *) mariadb_init "$data" ;;
    esac
}

server_exec() {
    local durable=--innodb-flush-log-at-trx-commit=2 certificate=$SERVERS_DIR/server.pem key=$SERVERS_DIR/server.key
    case $1 in
    postgres | standby) postgres_exec "$1" -c synchronous_commit=on -c wal_keep_size=512MB ;;
    postgres_tls) postgres_exec "$1" -c ssl=on -c ssl_cert_file="$certificate" -c ssl_key_file="$key" ;;
    pgbouncer) servers_unprivileged pgbouncer "$SERVERS_DIR/pgbouncer/pgbouncer.ini" ;;
    mariadb) mariadb_exec "$1" "$durable" ;;
    mariadb_tls) mariadb_exec "$1" --ssl-cert="$certificate" --ssl-key="$key" --require-secure-transport=ON ;;
    mysql) mysql_exec "$durable" ;;
    galera?) galera_exec "$1" "$durable" ;;
    mariadb_source | mariadb_replica)
        mariadb_exec "$1" "$durable" --log-bin=binlog --server-id="${SERVER_PORT[$1]}" --init-file="$SERVERS_DIR/unlogged.sql"
        ;;
    mysql_source | mysql_replica) mysql_with_gtids "$1" "$durable" ;;
    mysql_frozen) mysql_with_gtids "$1" ${FROZEN:+--innodb-read-only=ON --init-file="$SERVERS_DIR/nothing.sql"} ;;
    group?) group_exec "$1" "$durable" ;;
    postgres_patroni?) servers_unprivileged patroni "$SERVERS_DIR/$1/patroni.yml" ;;
    esac
}

# Stops a server without letting it shut down. Patroni goes first, or it would start its PostgreSQL again.
server_crash() {
    case $1 in
    postgres_patroni?)
        server_stop "$1" KILL
        local file=$SERVERS_DIR/$1/data/postmaster.pid
        [[ ! -f $file ]] || kill -s QUIT "$(head -n 1 "$file")" 2>/dev/null || true
        rm -f "$file"
        ;;
    postgres* | standby) server_stop "$1" QUIT ;;
    *) server_stop "$1" KILL ;;
    esac
}

# MySQL takes seconds to initialise a folder, so that is done once. A copy without `auto.cnf` draws its own UUID.
mysql_copy() {
    local template=$SERVERS_DIR/mysql_template
    if [[ ! -d $template ]]; then
        "$MYSQL_HOME/bin/mysqld" --no-defaults --initialize-insecure "${MYSQL_OPTIONS[@]}" "${MYSQL_STORAGE[@]}" \
            --datadir="$template" "$(own_tmpdir "$template")" || return
        rm "$template/auto.cnf"
    fi
    cp -r "$template" "$1"
}

mysql_with_gtids() {
    mysqld_exec "$MYSQL_HOME/bin/mysqld" "$1" --basedir="$MYSQL_HOME" --datadir="$SERVERS_DIR/$1" --mysqlx=OFF \
        --server-id="${SERVER_PORT[$1]}" --gtid-mode=ON --enforce-gtid-consistency=ON --sync-binlog=0 \
        --init-file="$SERVERS_DIR/unlogged.sql" "${@:2}"
}

replicas_start() {
    local name
    for name in {mariadb,mysql}_{source,replica} mysql_frozen; do
        server_start "$name"
    done
    mysql_sql mariadb_replica "CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = ${SERVER_PORT[mariadb_source]},
        MASTER_USER = 'orm', MASTER_PASSWORD = 'secret', MASTER_USE_GTID = slave_pos; START REPLICA"
    mysql_sql mysql_replica "CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1',
        SOURCE_PORT = ${SERVER_PORT[mysql_source]}, SOURCE_USER = 'orm', SOURCE_PASSWORD = 'secret', SOURCE_SSL = 1,
        SOURCE_AUTO_POSITION = 1; START REPLICA"
    # A server with `innodb_read_only` cannot make its user, so it has run without that first.
    server_stop mysql_frozen
    FROZEN=1 server_start mysql_frozen
}

group_exec() {
    mysql_with_gtids "$@" --performance-schema=ON --report-host=127.0.0.1 --plugin-load-add=group_replication.so \
        --group-replication-group-name=6f726d00-0000-4000-8000-000000000001 --group-replication-start-on-boot=OFF \
        --group-replication-communication-stack=MYSQL --group-replication-ssl-mode=REQUIRED \
        --group-replication-local-address="$(address "$1")" --group-replication-recovery-use-ssl=ON \
        --group-replication-group-seeds="$(address group1),$(address group2)"
}

group_start() {
    local start="START GROUP_REPLICATION USER = 'orm', PASSWORD = 'secret'"
    server_start group1
    server_start group2
    mysql_sql group1 "SET GLOBAL group_replication_bootstrap_group = ON; $start;
        SET GLOBAL group_replication_bootstrap_group = OFF"
    mysql_sql group2 "$start"
}

# The nodes keep their state in Patroni's own Raft store. The timeouts are Patroni's defaults.
patroni_configuration() {
    local node partners=()
    for node in postgres_patroni{1,2,3}; do
        [[ $node == "$1" ]] || partners+=("'$(address "${node}_raft")'")
    done
    cat <<YAML
scope: orm
name: $1
restapi: { listen: '$(address "$1_api")', connect_address: '$(address "$1_api")' }
raft: { data_dir: '$SERVERS_DIR/$1/raft', self_addr: '$(address "$1_raft")', partner_addrs: [${partners[0]}, ${partners[1]}] }
bootstrap:
  dcs: { synchronous_mode: true }
  initdb: [{ encoding: UTF8 }, { locale: C.UTF-8 }, no-sync]
postgresql:
  listen: '$(address "$1")'
  connect_address: '$(address "$1")'
  bin_dir: '$POSTGRES_BIN'
  data_dir: '$SERVERS_DIR/$1/data'
  pgpass: '$SERVERS_DIR/$1/pgpass'
  authentication:
    superuser: { username: orm, password: secret }
    replication: { username: replicator, password: secret }
  basebackup: { checkpoint: fast }
  parameters: { unix_socket_directories: '', fsync: 'off', shared_buffers: 32MB }
  pg_hba: ['host all all 127.0.0.1/32 scram-sha-256', 'host replication replicator 127.0.0.1/32 scram-sha-256']
YAML
}

patroni_start() {
    local node
    # No node starts its PostgreSQL before a majority of them is up.
    for node in postgres_patroni{1,2,3}; do
        server_launch "$node"
    done
    for node in postgres_patroni{1,2,3}; do
        server_await "$node"
    done
}

# Has Patroni hand the lead from this node to its synchronous standby.
server_switch_over() {
    curl --silent --show-error --fail-with-body --noproxy '*' "http://$(address "$1_api")/switchover" --data "{\"leader\": \"$1\"}" >&2
}

galera_exec() {
    local node members=() group=127.0.0.1:${SERVER_PORT[$1_group]}
    for node in galera{1,2,3}; do
        members+=("127.0.0.1:${SERVER_PORT[${node}_group]}")
    done
    local options="gmcast.listen_addr=tcp://$group;ist.recv_addr=127.0.0.1:${SERVER_PORT[$1_catch_up]};gcache.size=32M"
    mariadb_exec "$@" --socket=server.sock --pid-file=server.pid --wsrep-on=ON --wsrep-provider="$GALERA" \
        --wsrep-node-address="$group" \
        --wsrep-cluster-address="gcomm://$(IFS=, && echo "${members[*]}")" --wsrep-provider-options="$options" \
        --wsrep-sst-receive-address="127.0.0.1:${SERVER_PORT[$1_copy]}" \
        --binlog-format=ROW --innodb-autoinc-lock-mode=2 ${GALERA_FOUNDER:+--wsrep-new-cluster}
}

galera_start() {
    # A new node receives its data through an rsync daemon, which does not write as root.
    local MYSQL_STORAGE=("${MYSQL_STORAGE[@]/--user=root/--user=nobody}") node
    GALERA_FOUNDER=1 server_start galera1
    for node in galera2 galera3; do
        server_start "$node"
    done
}
