import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { beforeEach, expect, test, vi } from 'vitest'
import { deploy, describeDeployment } from '../../cli/commands/deploy.ts'
import { LAUNCHER } from '../harness/cli.ts'

/** An account as wrangler shows it. As there, storage is created before the upload, and outlives its failure. */
class FakeAccount {
  isPaid = true
  hasR2 = true
  kvKeys = []
  storage = new Set<string>()
  config = undefined
  secret = undefined

  deploy(options = {}) {
    return deploy(options, (root) => async (args, { input } = {}) => {
      const answer = (value) => ({ ok: true, stdout: JSON.stringify(value), events: [] })
      if (args[0] === 'kv') return answer(this.kvKeys)
      if (args[1] === 'list') return answer(this.secret ? [{ name: 'ADMIN_TOKEN' }] : [])
      if (args[1] === 'put') {
        this.secret = input
        return answer('')
      }
      const event = this.#upload(JSON.parse(readFileSync(join(root, 'wrangler.json'), 'utf8')))
      return { ok: event.type === 'deploy', stdout: '', events: [event] }
    })
  }

  #upload(config) {
    const type = 'command-failed'
    for (const { binding, id, bucket_name } of this.config
      ? []
      : [...config.kv_namespaces, ...config.r2_buckets]) {
      const name = `${config.name}-${binding.toLowerCase()}`
      if (id || bucket_name) continue
      if (binding === 'BUCKET' && !this.hasR2) return { type, code: 10042 }
      if (this.storage.has(name)) {
        const existing = binding === 'KV' ? '\nExisting resource ID: `0f1e`' : ''
        return {
          type,
          message: `Couldn't provision binding "${binding}" for Worker "${config.name}".\nThe resource "${name}" already exists.${existing}`,
        }
      }
      this.storage.add(name)
    }
    if (config.limits && !this.isPaid) return { type, code: 100328 }
    this.config = config
    const targets = config.routes?.map(({ pattern }) => `${pattern} (custom domain)`) ?? [
      `https://${config.name}.acme.workers.dev`,
    ]
    return { type: 'deploy', worker_name: config.name, version_id: 'v1', targets }
  }
}

let account: FakeAccount
beforeEach(() => {
  account = new FakeAccount()
  vi.stubEnv('CI', '').stubEnv('ADMIN_TOKEN', '')
  vi.spyOn(console, 'error').mockReturnValue()
})

test('a first deploy sets a secret, and prints it with the URL and the next step', async () => {
  const text = describeDeployment(await account.deploy())
  expect(account.secret).toMatch(/^[0-9a-f]{48}$/)
  expect(text).toContain(account.secret)
  expect(text).toContain('packlane login https://packlane.acme.workers.dev')
  expect(account.config.limits.cpu_ms).toBe(300_000)
})

test('an upgrade keeps the secret unless a new one is asked for', async () => {
  const { adminToken } = await account.deploy()
  vi.stubEnv('ADMIN_TOKEN', 'one-that-is-long-enough\n')
  expect(await account.deploy()).not.toHaveProperty('adminToken')
  expect(account.secret).toBe(adminToken)
  await account.deploy({ newSecret: true, yes: true })
  expect(account.secret).toBe('one-that-is-long-enough')
})

test('the Free plan gets no limits, and the storage that the refused attempt made', async () => {
  account.isPaid = false
  expect(describeDeployment(await account.deploy())).toContain('Free plan')
  expect(account.config).not.toHaveProperty('limits')
  expect(account.config).toMatchObject({
    kv_namespaces: [{ id: '0f1e' }],
    r2_buckets: [{ bucket_name: 'packlane-bucket' }],
  })
})

test('an account without R2 is told so, and can deploy once it has it', async () => {
  account.hasR2 = false
  await expect(account.deploy()).rejects.toThrow('R2 is off')
  account.hasR2 = true
  expect(await account.deploy()).toMatchObject({ hasLimits: true })
})

test("a deleted deployment's tokens are not brought back to life", async () => {
  account.storage.add('packlane-kv')
  account.kvKeys = [{ name: 'token:1' }]
  await expect(account.deploy()).rejects.toThrow("another deployment's data")
  expect(account.config).toBeUndefined()
})

test('a name and a custom domain are used', async () => {
  const deployed = await account.deploy({ name: 'git', domain: 'https://Git.Example.com/' })
  expect(deployed).toMatchObject({ name: 'git', url: 'https://git.example.com' })
})

test('no secret is short, or made where it would be logged', async () => {
  vi.stubEnv('ADMIN_TOKEN', 'secret')
  await expect(account.deploy()).rejects.toThrow('under 20 characters')
  vi.stubEnv('ADMIN_TOKEN', '').stubEnv('CI', 'true')
  await expect(account.deploy()).rejects.toThrow('set ADMIN_TOKEN')
  expect(account.secret).toBeUndefined()
})

test('the real wrangler accepts the configuration in a dry run', async () => {
  const args = [LAUNCHER, 'deploy', '--dry-run', '--domain', 'git.example.com']
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args)
  expect(stderr).toMatch(/env\.COORDINATOR.*env\.KV.*env\.BUCKET/s)
  expect(stderr).toMatch(/markdown-\w+\.js +│ esm/)
  expect(stdout).toBe('The Worker builds. Nothing was deployed.\n')
})
