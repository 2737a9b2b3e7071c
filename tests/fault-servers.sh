# shellcheck shell=bash
# The servers of tests/faults. Source it after servers.sh, whose start, stop and wait it uses. Unlike the servers of
# the ordinary tests, these write each commit to their log before they confirm it, so that they can be killed.

SERVERS=(postgres mariadb mysql standby pgbouncer postgres_tls mariadb_tls galera1 galera2 galera3)
GALERA=/usr/lib/galera/libgalera_smm.so

fault_servers_prepare() {
    servers_find
    local tool
    for tool in pgbouncer openssl rsync; do
        command -v "$tool" >/dev/null || servers_fail "$tool is not installed"
    done
    [[ -f $GALERA ]] || servers_fail "galera-4 is not installed"

    servers_prepare
    local name
    for name in "${SERVERS[@]}" galera{1,2,3}_{group,catch_up,copy}; do
        SERVER_PORT[$name]=$(servers_free_port)
    done
    (cd "$SERVERS_DIR" && make_certificates) >"$SERVERS_DIR/openssl.log" 2>&1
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
    pgbouncer)
        mkdir "$data"
        echo '"orm" "secret"' >"$data/users"
        cat >"$data/pgbouncer.ini" <<INI
[databases]
* = host=127.0.0.1 port=${SERVER_PORT[postgres]}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${SERVER_PORT[pgbouncer]}
unix_socket_dir =
auth_type = md5
auth_file = $data/users
pool_mode = transaction
server_round_robin = 1
max_client_conn = 500
INI
        ;;
    mysql) mysql_init ;;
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
    esac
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
