// Follows one issuer's keys. Only this job asks the provider for them, so that however many isolates
// meet an unknown key, it is asked seldom. Requests read the copy in KV, which outlasts any outage.

import type { PublicKey } from '../../../storage/directory/issuer.ts'
import { HOUR, SECOND } from '../../../storage/runtime/time.ts'
import type { Job, JobContext } from '../job.ts'

const SHORTEST_GAP = 30 * SECOND
/** How long a key that the provider has withdrawn can still work. */
const LONGEST_GAP = HOUR

export class KeysJob implements Job {
  readonly #context: JobContext
  #asking: Promise<PublicKey[]> | undefined

  constructor(context: JobContext) {
    this.#context = context
  }

  /** The keys were fetched when the issuer was added. */
  wake(): Promise<void> {
    const { kv } = this.#context.storage
    const addedAt = kv.get<number>('addedAt') ?? Date.now()
    kv.put('addedAt', addedAt)
    return this.#context.schedule(addedAt + LONGEST_GAP)
  }

  /** For a token whose key is unknown. Those who ask at the same time get one answer. */
  refresh(): Promise<PublicKey[]> {
    const { kv } = this.#context.storage
    if (this.#asking) return this.#asking
    if ((kv.get<number>('askedAt') ?? 0) + SHORTEST_GAP > Date.now())
      return Promise.resolve(kv.get<PublicKey[]>('keys') ?? [])
    kv.put('askedAt', Date.now())
    this.#asking = this.#fetch()
      .then((keys) => keys ?? [])
      .finally(() => {
        this.#asking = undefined
      })
    return this.#asking
  }

  async step(): Promise<number | undefined> {
    return (await this.#fetch()) && Date.now() + LONGEST_GAP
  }

  /** Undefined once the issuer has been removed. */
  async #fetch(): Promise<PublicKey[] | undefined> {
    const { deployment, repository: id, storage } = this.#context
    const directory = deployment.storage.directory()
    const issuer = await directory.getIssuer(id)
    if (!issuer) return undefined
    const { fetchPublished } = await import('../../access/signed/published.ts')
    const known = { keys: issuer.keys, provider: issuer.provider }
    const published = await fetchPublished(issuer, deployment.allowedOrigins).catch((error) => {
      console.warn(`issuer ${id} keeps the keys that it has: ${error}`)
      return known
    })
    if (JSON.stringify(published) !== JSON.stringify(known))
      await directory.changeIssuer(id, published)
    storage.kv.put('keys', published.keys)
    return published.keys
  }
}
