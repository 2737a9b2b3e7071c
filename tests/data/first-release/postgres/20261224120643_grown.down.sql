-- Generated from the entities.

ALTER TABLE "member" DROP CONSTRAINT "orm_fk_member_home_id_148bf9";

ALTER TABLE "member" RENAME COLUMN "title" TO "name";

DROP INDEX "orm_ix_member_home_id_029dc5";

DROP INDEX "orm_ix_member_title_5bf070";

ALTER TABLE "member" ALTER COLUMN "name" TYPE varchar(50);

-- Destroys data: every value of `member.home_id`.
ALTER TABLE "member" DROP COLUMN "home_id";
