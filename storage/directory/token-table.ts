// The directory's tokens, in SQLite. Callers supply the transaction, and publish the hashes that change.

import type { Token } from './token.ts'
import { coversRepository } from './token.ts'

export const TOKEN_SCHEMA =
  'CREATE TABLE tokens (id TEXT PRIMARY KEY, hash TEXT NOT NULL UNIQUE, token TEXT NOT NULL);'

export const TOKEN_INDEXES = `
  CREATE INDEX IF NOT EXISTS tokens_by_issuer ON tokens (token ->> '$.issuer', token ->> '$.expiresAt');
  CREATE INDEX IF NOT EXISTS tokens_by_holder ON tokens (token ->> '$.holder', id);`

const MOST_HELD_TOKENS = 50
const MOST_EXPIRED_AT_ONCE = 10

/** A repository takes a name: by a rename, or by being restored. */
export interface Arrival {
  from: string
  to: string
  /** For a restore. */
  deletedAt: number | null
}

export const ownerOf = (scope: string): string => scope.split('/')[0]

/** A token's scopes after an arrival. Access follows the repository, and is not gained by its new name. */
export function scopesAfter(
  token: Pick<Token, 'repos' | 'createdAt' | 'scopedAt' | 'issuer'>,
  { from, to, deletedAt }: Arrival,
): string[] {
  const hadIt = token.repos.some((scope) =>
    coversRepository(token, scope, { name: from, deletedAt }),
  )
  if (!hadIt) return token.repos.filter((scope) => scope !== to)
  if (deletedAt) return token.repos
  const moved = [...new Set(token.repos.map((scope) => (scope === from ? to : scope)))]
  // A token that reached into two owners' repositories could be managed by neither. Nor could the new
  // owner remove an issuer, so nothing that comes by one follows.
  const straddles =
    ownerOf(from) !== ownerOf(to) &&
    (!!token.issuer || moved.some((scope) => ownerOf(scope) !== ownerOf(to)))
  return straddles ? token.repos.filter((scope) => scope !== from) : moved
}

/** With other scopes, and a note of when it got the new ones. */
export function rescoped<Scoped extends Pick<Token, 'repos' | 'scopedAt'>>(
  scoped: Scoped,
  repos: string[],
): Scoped {
  const gained = repos
    .filter((scope) => !scoped.repos.includes(scope))
    .map((scope) => [scope, Date.now()])
  const since = Object.entries(scoped.scopedAt ?? {}).filter(([scope]) => repos.includes(scope))
  return { ...scoped, repos, scopedAt: Object.fromEntries([...since, ...gained]) }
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

  list(after: string, limit: number, holder?: string): Token[] {
    const page = 'id > ? ORDER BY id LIMIT ?'
    return holder
      ? this.#where(`token ->> '$.holder' = ? AND ${page}`, holder, after, limit)
      : this.#where(page, after, limit)
  }

  #delete(clause: string, ...values: (string | number)[]): string[] {
    const query = `DELETE FROM tokens WHERE id IN (SELECT id FROM tokens WHERE ${clause}) RETURNING hash`
    return Array.from(this.#sql.exec<{ hash: string }>(query, ...values), ({ hash }) => hash)
  }

  /** Returns their hashes. */
  deleteIssued(issuer: string): string[] {
    return this.#delete("token ->> '$.issuer' = ?", issuer)
  }

  /** Each sign-in makes a token, so each also removes some that are spent. Returns their hashes. */
  makeRoomFor({ issuer, holder }: Token): string[] {
    if (!issuer || !holder) return []
    const expired =
      "token ->> '$.issuer' = ? AND token ->> '$.expiresAt' < ? AND token ->> '$.holder' IS NOT NULL LIMIT ?"
    const oldest = "token ->> '$.holder' = ? ORDER BY rowid DESC LIMIT -1 OFFSET ?"
    return [
      ...this.#delete(expired, issuer, new Date().toISOString(), MOST_EXPIRED_AT_ONCE),
      ...this.#delete(oldest, holder, MOST_HELD_TOKENS - 1),
    ]
  }

  /** A token that is left without scopes is deleted. Returns its hash, if it was there. */
  setScopes(id: string, repos: string[]): string[] {
    const token = this.withId(id)
    if (!token) return []
    const changed = rescoped(token, repos)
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
