CREATE TABLE users (
    id {serial},
    email varchar(100) NOT NULL UNIQUE,
    "type" varchar(10) NOT NULL DEFAULT 'it''s',
    "self" integer DEFAULT -1,
    "2nd Name" varchar(20),
    "firstName" varchar(20),
    first_name varchar(20),
    "größe" double precision,
    active boolean NOT NULL DEFAULT true,
    balance decimal(10, 2) NOT NULL DEFAULT 1.5,
    mood {mood} NOT NULL DEFAULT 'so-so',
    joined {timestamp} NOT NULL DEFAULT CURRENT_TIMESTAMP,
    born date,
    about text,
    manager_id integer,
    CONSTRAINT users_balance CHECK (balance >= 0),
    FOREIGN KEY (manager_id) REFERENCES users (id) ON DELETE SET NULL
);
CREATE INDEX users_names ON users ("type", first_name);
CREATE TABLE profile (
    user_id integer NOT NULL PRIMARY KEY,
    picture {blob},
    FOREIGN KEY (user_id) REFERENCES users (id) ON DELETE CASCADE
);
CREATE TABLE categories (
    id {serial},
    code varchar(8) NOT NULL UNIQUE,
    parent_id integer,
    FOREIGN KEY (parent_id) REFERENCES categories (id)
);
CREATE TABLE post (
    id {serial},
    author_id integer NOT NULL,
    editor integer DEFAULT 1,
    category_code varchar(8),
    FOREIGN KEY (author_id) REFERENCES users (id),
    FOREIGN KEY (editor) REFERENCES users (id),
    FOREIGN KEY (category_code) REFERENCES categories (code) ON UPDATE CASCADE
);
CREATE TABLE tag (id {serial}, name varchar(30) NOT NULL);
CREATE TABLE post_tags (
    post_id integer NOT NULL,
    tag_id integer NOT NULL,
    PRIMARY KEY (post_id, tag_id),
    FOREIGN KEY (post_id) REFERENCES post (id) ON DELETE CASCADE ON UPDATE CASCADE,
    FOREIGN KEY (tag_id) REFERENCES tag (id) ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE TABLE follows (
    followee_id integer NOT NULL,
    follower_id integer NOT NULL,
    PRIMARY KEY (follower_id, followee_id),
    FOREIGN KEY (followee_id) REFERENCES users (id) ON DELETE CASCADE,
    FOREIGN KEY (follower_id) REFERENCES users (id)
);
CREATE TABLE "Order" (number integer NOT NULL, tenant integer NOT NULL, PRIMARY KEY (tenant, number));
CREATE TABLE "Order Lines" (
    tenant integer NOT NULL,
    order_number integer NOT NULL,
    line integer NOT NULL,
    replaces_number integer,
    PRIMARY KEY (tenant, order_number, line),
    FOREIGN KEY (tenant, order_number) REFERENCES "Order" (tenant, number),
    FOREIGN KEY (tenant, replaces_number) REFERENCES "Order" (tenant, number)
);
CREATE TABLE shipment (
    id {serial},
    order_tenant integer NOT NULL,
    order_number integer NOT NULL,
    FOREIGN KEY (order_tenant, order_number) REFERENCES "Order" (tenant, number)
);
CREATE TABLE "option" (id {serial}, n integer, twice integer GENERATED ALWAYS AS (n * 2) STORED, place {unknown});
CREATE TABLE "match" (id {serial}, option_id integer UNIQUE, FOREIGN KEY (option_id) REFERENCES "option" (id));
CREATE TABLE "mod" (id {serial}, match_id integer, FOREIGN KEY (match_id) REFERENCES "match" (id));
CREATE TABLE shape (id {serial}, outline {unknown} NOT NULL);
CREATE TABLE audit (message text);
CREATE VIEW active_users AS SELECT id FROM users WHERE active;
INSERT INTO users (email) VALUES ('a@example.com');
