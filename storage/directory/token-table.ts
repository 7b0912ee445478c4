// The directory's tokens, in SQLite. Callers supply the transaction, and publish the hashes that change.

import type { Token } from './token.ts'
import { coversRepository } from './token.ts'

export const TOKEN_SCHEMA =
  'CREATE TABLE tokens (id TEXT PRIMARY KEY, hash TEXT NOT NULL UNIQUE, token TEXT NOT NULL);'

/** A repository takes a name: by a rename, or by being restored. */
export interface Arrival {
  from: string
  to: string
  /** For a restore. */
  deletedAt: number | null
}

const ownerOf = (scope: string): string => scope.split('/')[0]

/** A token's scopes after an arrival. Access follows the repository, and is not gained by its new name. */
function scopesAfter(token: Token, { from, to, deletedAt }: Arrival): string[] {
  const hadIt = token.repos.some((scope) =>
    coversRepository(token, scope, { name: from, deletedAt }),
  )
  if (!hadIt) return token.repos.filter((scope) => scope !== to)
  if (deletedAt) return token.repos
  const moved = [...new Set(token.repos.map((scope) => (scope === from ? to : scope)))]
  // A token that reached into two owners' repositories could be managed by neither.
  const straddles =
    ownerOf(from) !== ownerOf(to) && moved.some((scope) => ownerOf(scope) !== ownerOf(to))
  return straddles ? token.repos.filter((scope) => scope !== from) : moved
}

export class TokenTable {
  readonly #sql: SqlStorage

  constructor(sql: SqlStorage) {
    this.#sql = sql
  }

  add(hash: string, token: Token): void {
    this.#sql.exec(
      'INSERT OR IGNORE INTO tokens VALUES (?, ?, ?)',
      token.id,
      hash,
      JSON.stringify(token),
    )
  }

  #where(clause: string, ...values: (string | number)[]): Token[] {
    const rows = this.#sql.exec<{ token: string }>(
      `SELECT token FROM tokens WHERE ${clause}`,
      ...values,
    )
    return Array.from(rows, ({ token }) => JSON.parse(token))
  }

  withHash(hash: string): Token | undefined {
    return this.#where('hash = ?', hash)[0]
  }

  withId(id: string): Token | undefined {
    return this.#where('id = ?', id)[0]
  }

  list(after: string, limit: number): Token[] {
    return this.#where('id > ? ORDER BY id LIMIT ?', after, limit)
  }

  /** A token that is left without scopes is deleted. Returns its hash, if it was there. */
  setScopes(id: string, repos: string[]): string[] {
    const token = this.withId(id)
    if (!token) return []
    const gained = repos
      .filter((scope) => !token.repos.includes(scope))
      .map((scope) => [scope, Date.now()])
    const since = Object.entries(token.scopedAt ?? {}).filter(([scope]) => repos.includes(scope))
    const changed: Token = { ...token, repos, scopedAt: Object.fromEntries([...since, ...gained]) }
    const rows =
      repos.length > 0
        ? this.#sql.exec(
            'UPDATE tokens SET token = ? WHERE id = ? RETURNING hash',
            JSON.stringify(changed),
            id,
          )
        : this.#sql.exec('DELETE FROM tokens WHERE id = ? RETURNING hash', id)
    return rows.toArray().map(({ hash }) => hash as string)
  }

  /** Returns the hashes of the tokens that changed. */
  follow(arrival: Arrival): string[] {
    const naming = "EXISTS (SELECT 1 FROM json_each(token, '$.repos') WHERE value IN (?, ?))"
    return this.#where(naming, arrival.from, arrival.to).flatMap((token) => {
      const repos = scopesAfter(token, arrival)
      return `${repos}` === `${token.repos}` ? [] : this.setScopes(token.id, repos)
    })
  }
}
