// With published.json, this checks the declaration files themselves.
export * as decorators from 'rowplan/decorators';
export * as sqlite from 'rowplan/sqlite';
export * as postgres from 'rowplan/postgres';
export * as mysql from 'rowplan/mysql';
export * as libsql from 'rowplan/libsql';
export * as d1 from 'rowplan/d1';
export * as kysely from 'rowplan/kysely';
export * as schema from 'rowplan/schema';
export * as nestjs from 'rowplan/nestjs';
export * as core from 'rowplan';
export * as jdbc from 'rowplan/jdbc';
export * as firebird from 'rowplan/firebird';
