-- Generated from the entities.

-- Destroys data: every row of `member_clubs`.
DROP TABLE `member_clubs`;

-- Destroys data: every row of `member`.
DROP TABLE `member`;

-- Destroys data: every row of `club`.
DROP TABLE `club`;
