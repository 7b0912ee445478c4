// The directory's issuers, in SQLite. Callers supply the transaction, and publish the pairs that change.

import { scopeCovers } from '../format/names.ts'
import { type Issuer, MAX_ISSUERS_A_PAIR, MAX_OWN_ISSUERS_A_PAIR } from './issuer.ts'
import { pairOf } from './keys.ts'
import { type Arrival, ownerOf, rescoped, scopesAfter } from './token-table.ts'

export const ISSUER_SCHEMA = `
  CREATE TABLE IF NOT EXISTS issuers (id TEXT PRIMARY KEY, url TEXT NOT NULL, pair TEXT NOT NULL, issuer TEXT NOT NULL);
  CREATE INDEX IF NOT EXISTS issuers_by_url ON issuers (url);
  CREATE INDEX IF NOT EXISTS issuers_by_pair ON issuers (pair);
  CREATE INDEX IF NOT EXISTS issuers_on_page ON issuers (id) WHERE issuer ->> '$.isGlobal';`

function afterArrival(issuer: Issuer, arrival: Arrival): Issuer {
  const { from, to } = arrival
  const leaves = ownerOf(from) !== ownerOf(to)
  const rules = issuer.rules.map((rule) =>
    rescoped(
      rule,
      scopesAfter({ ...rule, createdAt: issuer.createdAt, issuer: issuer.id }, arrival),
    ),
  )
  const follows = !leaves && !arrival.deletedAt
  const repos = issuer.repos.map((scope) => (follows && scope === from ? to : scope))
  return { ...issuer, rules, repos }
}

export class IssuerTable {
  readonly #sql: SqlStorage

  constructor(sql: SqlStorage) {
    this.#sql = sql
  }

  #where(clause: string, ...values: (string | number)[]): Issuer[] {
    const query = `SELECT issuer FROM issuers WHERE ${clause}`
    return Array.from(this.#sql.exec<{ issuer: string }>(query, ...values), ({ issuer }) =>
      JSON.parse(issuer),
    )
  }

  withId(id: string): Issuer | undefined {
    return this.#where('id = ?', id)[0]
  }

  /** Oldest first. */
  withPair(pair: string): Issuer[] {
    return this.#where('pair = ? ORDER BY rowid', pair)
  }

  hasUrl(url: string): boolean {
    return this.#where('url = ? LIMIT 1', url).length > 0
  }

  list(after: string, limit: number): Issuer[] {
    return this.#where('id > ? ORDER BY id LIMIT ?', after, limit)
  }

  globalSignIns(): Issuer[] {
    return this.#where("issuer ->> '$.isGlobal' AND issuer -> '$.signIn' IS NOT NULL")
  }

  madeThrough(parent: string): Issuer[] {
    return this.#where("issuer ->> '$.parent' = ?", parent)
  }

  hasRoomFor(issuer: Issuer): boolean {
    const peers = this.withPair(pairOf(issuer)).filter(
      (each) => each.id !== issuer.id && each.isGlobal === issuer.isGlobal,
    )
    const owners = issuer.repos.map((scope) => `${ownerOf(scope)}/*`)
    const own = peers.filter(({ repos }) =>
      repos.some((scope) => owners.some((owner) => scopeCovers(owner, scope))),
    )
    return (
      peers.length < MAX_ISSUERS_A_PAIR && (issuer.isGlobal || own.length < MAX_OWN_ISSUERS_A_PAIR)
    )
  }

  save(issuer: Issuer): void {
    this.#sql.exec(
      'INSERT INTO issuers VALUES (?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET issuer = excluded.issuer',
      issuer.id,
      issuer.issuer,
      pairOf(issuer),
      JSON.stringify(issuer),
    )
  }

  delete(id: string): void {
    this.#sql.exec('DELETE FROM issuers WHERE id = ?', id)
  }

  /** Returns those that named either name. */
  follow(arrival: Arrival): Issuer[] {
    const naming = "EXISTS (SELECT 1 FROM json_each(issuer, '$.repos') WHERE value IN (?, ?))"
    const named = this.#where(naming, arrival.from, arrival.to)
    for (const issuer of named) this.save(afterArrival(issuer, arrival))
    return named
  }
}
