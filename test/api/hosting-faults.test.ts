// What must still come true when a call fails halfway, or much time passes.
import { createHash } from 'node:crypto'
import { afterAll, expect } from 'vitest'
import { DAY, HOUR } from '../../storage/runtime/time.ts'
import { eventually, listAll, pushOneCommit, refusal } from '../harness/api.ts'
import { Receiver } from '../harness/receiver.ts'
import { serverTest } from '../harness/suite.ts'

const receiver = await new Receiver().start()
afterAll(() => receiver.stop())
const test = serverTest({ strict: true, vars: { ALLOWED_ORIGINS: receiver.origin } })

test('a rename that could not reach the coordinator is finished later', async ({ w }) => {
  await w.create()
  const name = `${w.owner}/renamed`
  await w.server.strict.inject({ invocation: 'directory', call: 'coordinator.setIdentity' })
  expect(await refusal(w, 'POST', `/repos/${w.name}/rename`, { name })).toMatch(/^500 /)
  const nameNow = async () => (await w.server.api('GET', `/repos/${w.name}`)).name
  await eventually(nameNow).toBe(name)
})

test('a revocation that KV refused reaches it later', async ({ w }) => {
  const token = await w.token('read')
  const { id } = await w.server.api('GET', '/whoami', undefined, token)
  await w.server.strict.inject({ invocation: 'directory', call: 'kv.delete token:' })
  await w.server.api('DELETE', `/tokens/${id}`)
  const status = async () => {
    await w.server.strict.freshenKv()
    return (await w.server.tryApi('GET', '/whoami', undefined, token)).status
  }
  await eventually(status).toBe(401)
  expect(await w.server.strict.clearFault()).toBeDefined()
})

test('a token works until it expires', async ({ w }) => {
  const expiresAt = new Date((await w.server.strict.now()) + HOUR).toISOString()
  const token = await w.token('read', { expiresAt })
  expect((await w.server.tryApi('GET', '/whoami', undefined, token)).status).toBe(200)
  await w.server.strict.skipTime(HOUR)
  expect(await refusal(w, 'GET', '/whoami', undefined, token)).toBe(
    `401 the token expired at ${expiresAt}`,
  )
})

test.for([
  ['POST', 'coordinator.commit', 0, 'land'],
  ['coordinator alarm', 'jobs.wake .*:webhooks', 0, 'fail'],
  ['webhooks alarm', 'coordinator.takePushEvents', 0, 'kill'],
  ['webhooks alarm', 'coordinator.takePushEvents', 1, 'kill'],
])('a push has one event although %s loses %s (%i, %s)', async (fault, { w }) => {
  const [invocation, call, after, mode] = fault
  const { id: repository } = await w.create()
  const url = `${receiver.origin}/${w.owner}`
  const { id } = await w.server.api('POST', `/repos/${w.name}/webhooks`, { url })
  await w.server.strict.inject({ invocation, call: `(?=.*${repository})${call}`, after, mode })
  await pushOneCommit(w)
  const deliveries = () => listAll(w, `/repos/${w.name}/webhooks/${id}/deliveries`)
  await eventually(deliveries).toMatchObject([{ state: 'delivered' }])
  expect(receiver.at(`/${w.owner}`)).toHaveLength(1)
  expect(await w.server.strict.clearFault()).toBeDefined()
})

test('after seven days a source cannot be restored, yet stays for a fork that needs it', async ({
  w,
}) => {
  const source = await w.create()
  const oid = createHash('sha256').update('art').digest('hex')
  const object = (name, init?) => w.server.request(`/${name}.git/info/lfs/objects/${oid}`, init)
  await object(w.name, { method: 'PUT', body: 'art' })
  const pointer = `version https://git-lfs.github.com/spec/v1\\noid sha256:${oid}\\nsize 3\\n`
  await pushOneCommit(w, `printf '${pointer}' >art.psd; save`)
  await w.server.strict.keepFailing('lfs alarm', 'bucket.put')
  const name = `${w.owner}/fork`
  const fork = await w.server.api('POST', `/repos/${w.name}/forks`, { name })
  await w.server.api('DELETE', `/repos/${w.name}`)
  w.name = name
  await w.settled()

  const bucket = await w.server.miniflare.getR2Bucket('BUCKET')
  const filesLeftAfter = async (time: number) => {
    await w.server.strict.skipTime(time)
    await w.server.strict.wake(source.id)
    return (await bucket.list({ prefix: `repos/${source.id}/` })).objects.length
  }
  await filesLeftAfter(7 * DAY - HOUR)
  expect(await listAll(w, `/deleted-repos?name=${source.name}`)).toHaveLength(1)
  for (let day = 0; day < 4; day++) await filesLeftAfter(DAY)
  expect(await refusal(w, 'POST', `/deleted-repos/${source.id}/restore`)).toMatch(/^404 /)
  expect(await (await object(name)).text()).toBe('art')
  expect(await refusal(w, 'GET', `/repos/${name}/lfs/objects`)).toMatch(/^409 /)

  await w.server.strict.clearFault()
  await w.server.strict.wake(fork.id, 'lfs')
  await eventually(() => filesLeftAfter(DAY)).toBe(0)
  expect(await (await object(name)).text()).toBe('art')
  await w.run('git clone -q "$URL" copy; git -C copy fsck --no-progress')
})
