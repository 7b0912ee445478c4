// A test's view of a repository's files in the bucket.
import { mkdirSync, writeFileSync } from 'node:fs'
import { expect } from 'vitest'
import { layerKeys } from '../../storage/objects/layer.ts'
import { shortcutFiles } from '../../storage/objects/shortcuts.ts'
import { HOUR } from '../../storage/runtime/time.ts'
import type { Workspace } from './workspace.ts'

export async function storedFiles(w: Workspace, repository = w.name) {
  const { id } = await w.server.api('GET', `/repos/${repository}`)
  const bucket = await w.server.miniflare.getR2Bucket('BUCKET')
  const prefix = `repos/${id}/`
  const list = async (folder = '') =>
    (await bucket.list({ prefix: prefix + folder })).objects.map(({ key }) =>
      key.slice(prefix.length),
    )
  const read = async (name) => Buffer.from(await (await bucket.get(prefix + name)).arrayBuffer())
  const packs = async () => (await list()).filter((name) => name.endsWith('.pack'))
  /** As KV has it, which can be a second behind. */
  async function state() {
    const kv = await w.server.miniflare.getKVNamespace('KV')
    return JSON.parse((await kv.get(`snapshot:${id}`)).split('\n')[0])
  }
  return {
    id,
    state,
    list,
    packs,
    read,
    write: (name, bytes) => bucket.put(prefix + name, new Uint8Array(bytes)),
    delete: (name) => bucket.delete(prefix + name),

    /** Every object in every pack of the bucket, listed or not. Each pack must pass `git index-pack`. */
    async objects() {
      await w.run('rm -rf stored; git init -q --bare stored')
      mkdirSync(w.path('stored/objects/pack'), { recursive: true })
      for (const [at, name] of (await packs()).entries()) {
        writeFileSync(w.path(`stored/objects/pack/pack-${at}.pack`), await read(name))
      }
      return w.run(`cd stored; for pack in objects/pack/*.pack; do git index-pack $pack >/dev/null; done
        git cat-file --batch-all-objects --batch-check`)
    },

    /** On a strict server: lets time pass, and has maintenance look at what is due. */
    async afterHours(hours: number) {
      await w.server.strict.skipTime(hours * HOUR)
      await w.server.strict.wake(id)
    },

    /** Waits until the bucket holds the listed layers, their shortcuts, the manifest and nothing else. */
    async expectTidy() {
      const extra = async () => {
        const { layers, packs } = await w.settled()
        const shortcuts = shortcutFiles((await state()).shortcuts)
          .flatMap(layerKeys)
          .map((key) => key.slice(prefix.length))
        const expected = [
          'packed-refs',
          'repository.json',
          ...packs.map(({ name }) => `packs/${name}.pack`),
        ]
        const { true: indexes = [], false: others = [] } = Object.groupBy(
          (await list()).filter((name) => !shortcuts.includes(name)),
          (name) => `${name.endsWith('.index')}`,
        )
        return {
          indexes: indexes.length - layers,
          others: others.filter((name) => !expected.includes(name)),
        }
      }
      await expect
        .poll(extra, { timeout: 30_000, interval: 200 })
        .toEqual({ indexes: 0, others: [] })
    },
  }
}

export async function checkIntegrity(w: Workspace) {
  await w.server.api('POST', `/repos/${w.name}/integrity`)
  const { problems, repaired } = (await w.settled()).integrity
  return { problems, repaired }
}
