// What each destination's refs were when they last agreed with ours. Only such refs are a mirror's to
// overwrite or delete.

import type { ByteString } from '../../../storage/format/bytes.ts'
import type { Oid } from '../../../storage/format/object-id.ts'

const SCHEMA =
  'CREATE TABLE IF NOT EXISTS sent (mirror TEXT, name TEXT, oid TEXT NOT NULL, PRIMARY KEY (mirror, name, oid)) WITHOUT ROWID'

export class SentRefs {
  readonly #sql: SqlStorage
  readonly #mirror: string

  constructor(sql: SqlStorage, mirror: string) {
    this.#sql = sql
    this.#mirror = mirror
    sql.exec(SCHEMA)
  }

  has(name: ByteString, oid: Oid): boolean {
    return (
      this.#sql
        .exec(
          'SELECT 1 FROM sent WHERE mirror = ? AND name = ? AND oid = ?',
          this.#mirror,
          name,
          oid,
        )
        .toArray().length > 0
    )
  }

  /** Before a push, whose answer may be lost. */
  expect(name: ByteString, oid: Oid): void {
    this.#sql.exec('INSERT OR IGNORE INTO sent VALUES (?, ?, ?)', this.#mirror, name, oid)
  }

  /** Without an id, the ref is gone. */
  settle(name: ByteString, oid = ''): void {
    this.#sql.exec(
      'DELETE FROM sent WHERE mirror = ? AND name = ? AND oid != ?',
      this.#mirror,
      name,
      oid,
    )
    if (oid) this.expect(name, oid)
  }

  clear(): void {
    this.#sql.exec('DELETE FROM sent WHERE mirror = ?', this.#mirror)
  }
}
