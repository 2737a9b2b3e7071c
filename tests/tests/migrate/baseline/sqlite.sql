CREATE TABLE account (
    id int PRIMARY KEY,
    email text NOT NULL COLLATE NOCASE, -- as it was typed
    closed date,
    anything,
    price money DEFAULT (1 + 1),
    domain text AS (substr(email, instr(email, '@') + 1)),
    CONSTRAINT has_email CHECK (email <> '')
) WITHOUT ROWID;
CREATE UNIQUE INDEX open_email ON account (email) WHERE closed IS NULL;
CREATE INDEX by_length ON account (length(email) DESC, closed COLLATE RTRIM);
CREATE TABLE login (account_id int REFERENCES account DEFERRABLE INITIALLY DEFERRED, at datetime);
CREATE TABLE setting (name STRING PRIMARY KEY, value ANY);
CREATE VIRTUAL TABLE words USING fts5(text);
CREATE VIEW a_first (n) AS SELECT count(*) FROM open_account;
CREATE VIEW open_account AS SELECT id, email -- and no more
    FROM account WHERE closed IS NULL AND email <> 'two
  lines';
CREATE TRIGGER keep BEFORE DELETE ON account BEGIN SELECT 1; SELECT RAISE(ABORT, 'accounts stay'); END;
INSERT INTO account (id, email, anything) VALUES (1, 'a@example.com', x'00'), (2, 'b@example.com', 1.5);
INSERT INTO login VALUES (1, '2024-01-01T10:00:00Z');
INSERT INTO setting VALUES ('a', 1), (2, 'b');
