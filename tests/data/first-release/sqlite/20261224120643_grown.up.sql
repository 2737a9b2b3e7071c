-- Generated from the entities.

-- orm:guard rows in `member.title` would not fit varchar(40) exactly: change those values first, or choose a type that holds them
SELECT count(*) FROM "member" WHERE "name" IS NOT NULL AND (length("name") > 40);

-- orm:foreign-keys-off
ALTER TABLE "member" RENAME COLUMN "name" TO "title";

-- orm:rebuild "member" "+home_id" "~title"
CREATE TABLE "orm_new_member" (
  "id" integer PRIMARY KEY AUTOINCREMENT NOT NULL,
  "age" smallint NOT NULL,
  "role" text NOT NULL DEFAULT 'reader' CONSTRAINT "orm_enum_member_role_7502c1" CHECK ("role" IN ('reader', 'writer')),
  "roles" json_text,
  "settings" json_text DEFAULT '[]',
  "title" varchar(40) NOT NULL CONSTRAINT "orm_length_member_title_82aa31" CHECK (length("title") <= 40),
  "home_id" int,
  CONSTRAINT "orm_ck_member_a93885" CHECK (age < 200),
  CONSTRAINT "orm_fk_member_home_id_148bf9" FOREIGN KEY ("home_id") REFERENCES "club" ("id")
);

INSERT OR ABORT INTO "orm_new_member" ("id", "age", "role", "roles", "settings", "title")
SELECT "id", "age", "role", "roles", "settings", "title" FROM "member";

DROP TABLE "member";

ALTER TABLE "orm_new_member" RENAME TO "member";

CREATE INDEX "orm_ix_member_home_id_029dc5" ON "member" ("home_id");

-- orm:end-rebuild
CREATE INDEX "orm_ix_member_title_5bf070" ON "member" ("title");
