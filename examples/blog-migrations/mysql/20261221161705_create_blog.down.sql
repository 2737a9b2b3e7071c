-- Generated from the entities.

-- Destroys data: every row of `posts_tags`.
DROP TABLE `posts_tags`;

-- Destroys data: every row of `tags`.
DROP TABLE `tags`;

-- Destroys data: every row of `posts`.
DROP TABLE `posts`;

-- Destroys data: every row of `categories`.
DROP TABLE `categories`;
