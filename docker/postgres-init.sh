#!/bin/sh
# Run once by the postgres image. The application's role owns its database and is no superuser.
psql --username postgres --set ON_ERROR_STOP=1 <<'SQL'
\getenv password DATABASE_PASSWORD
CREATE ROLE evokebase LOGIN PASSWORD :'password';
CREATE DATABASE evokebase OWNER evokebase;
SQL
