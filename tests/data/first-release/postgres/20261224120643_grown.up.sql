-- Generated from the entities.

LOCK TABLE "member";

-- orm:guard rows in `member.title` would not fit varchar(40) exactly: change those values first, or choose a type that holds them
SELECT count(*) FROM "member" WHERE "name" IS NOT NULL AND (char_length("name") > 40);

ALTER TABLE "member" RENAME COLUMN "name" TO "title";

ALTER TABLE "member"
  ALTER COLUMN "title" TYPE varchar(40),
  ADD COLUMN "home_id" integer;

CREATE INDEX "orm_ix_member_home_id_029dc5" ON "member" ("home_id");

CREATE INDEX "orm_ix_member_title_5bf070" ON "member" ("title");

ALTER TABLE "member" ADD CONSTRAINT "orm_fk_member_home_id_148bf9" FOREIGN KEY ("home_id") REFERENCES "club" ("id");
