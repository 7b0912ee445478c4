import { z } from '@hono/zod-openapi'
import { MAX_WEBHOOKS, type Webhook } from '../../storage/coordinator/push-outbox.ts'
import { decodeText } from '../../storage/format/bytes.ts'
import { randomName } from '../../storage/format/object-id.ts'
import { addressProblem } from '../access/address-guard.ts'
import { openView } from '../access/open-repository.ts'
import type { AppContext } from '../http/context.ts'
import { HttpError } from '../http/http-error.ts'
import type { JobClient } from '../services/jobs/job-client.ts'
import type { Delivery } from '../services/jobs/webhooks.ts'
import { splitLogin } from '../services/url-login.ts'
import {
  body,
  isoTime,
  json,
  NumberedPageQuery,
  Page,
  page,
  pageAt,
  REPOSITORY_PATH,
  RepositoryParams,
  router,
  Time,
} from './router.ts'

const NewWebhook = z.strictObject({
  url: z.string().trim().max(2000),
  secret: z.string().min(1).max(500).optional(),
})

const WebhookSchema = z
  .object({ id: z.string(), url: z.string(), createdAt: Time })
  .openapi('Webhook')

const DeliverySchema = z
  .object({
    id: z.string(),
    event: z.enum(['push', 'ping']),
    ref: z.string().nullable(),
    createdAt: Time,
    state: z.enum(['pending', 'delivered', 'failed']),
    attempts: z.int(),
    lastAttemptAt: Time.nullable(),
    nextAttemptAt: Time.nullable(),
    status: z.int().nullable(),
    error: z.string().nullable(),
  })
  .openapi('Delivery')

const describeWebhook = ({ id, url, createdAt }: Webhook): z.infer<typeof WebhookSchema> => ({
  id,
  url: splitLogin(url).url,
  createdAt: isoTime(createdAt),
})

function describeDelivery(delivery: Delivery): z.infer<typeof DeliverySchema> {
  const { id, push, attempts, lastAttemptAt, nextAttemptAt, status, error } = delivery
  const ending = error ? 'failed' : 'delivered'
  return {
    id,
    event: push ? 'push' : 'ping',
    ref: push && decodeText(push.name),
    createdAt: isoTime(delivery.createdAt),
    state: nextAttemptAt ? 'pending' : ending,
    attempts,
    lastAttemptAt: lastAttemptAt ? isoTime(lastAttemptAt) : null,
    nextAttemptAt: nextAttemptAt ? isoTime(nextAttemptAt) : null,
    status,
    error,
  }
}

const noSuchWebhook = (): HttpError => new HttpError(404, 'there is no such webhook')

async function jobFor(c: AppContext, webhook: string): Promise<JobClient<'webhooks'>> {
  const { repository } = await openView(c, 'admin')
  if (!(await repository.coordinator.webhooks()).some(({ id }) => id === webhook)) {
    throw noSuchWebhook()
  }
  return c.env.job(repository.id, 'webhooks')
}

const path = `${REPOSITORY_PATH}/webhooks`
const WebhookParams = RepositoryParams.extend({ id: z.string() })

export const webhookRoutes = router()
  .openapi(
    {
      method: 'post',
      path,
      summary: 'Add a webhook for pushes',
      request: { params: RepositoryParams, body: body(NewWebhook) },
      responses: {
        201: json(WebhookSchema.extend({ secret: z.string() }), 'The secret is shown only here'),
      },
    },
    async (c) => {
      const { repository } = await openView(c, 'admin')
      const { url, secret = randomName(24) } = c.req.valid('json')
      const problem = addressProblem(url, c.env.allowedOrigins)
      if (problem) throw new HttpError(400, `url: ${problem}`)
      const { origin } = c.env
      const webhook = { id: randomName(8), url, secret, createdAt: Date.now(), origin }
      if (!(await repository.coordinator.addWebhook(webhook))) {
        throw new HttpError(409, `the repository is at the limit of ${MAX_WEBHOOKS} webhooks`)
      }
      return c.json({ ...describeWebhook(webhook), secret }, 201)
    },
  )
  .openapi(
    {
      method: 'get',
      path,
      summary: 'List webhooks',
      request: { params: RepositoryParams, query: NumberedPageQuery },
      responses: { 200: json(Page(WebhookSchema), 'One page, oldest first') },
    },
    async (c) => {
      const { repository } = await openView(c, 'admin')
      const webhooks = (await repository.coordinator.webhooks()).map(describeWebhook)
      return c.json(pageAt(webhooks, c.req.valid('query')), 200)
    },
  )
  .openapi(
    {
      method: 'delete',
      path: `${path}/{id}`,
      summary: 'Remove a webhook, with its deliveries',
      request: { params: WebhookParams },
      responses: { 204: { description: 'Removed' } },
    },
    async (c) => {
      const { repository } = await openView(c, 'admin')
      const { id } = c.req.valid('param')
      if (!(await repository.coordinator.removeWebhook(id))) throw noSuchWebhook()
      await c.env.job(repository.id, 'webhooks').forgetWebhook(id)
      return c.body(null, 204)
    },
  )
  .openapi(
    {
      method: 'post',
      path: `${path}/{id}/ping`,
      summary: 'Send a ping event',
      request: { params: WebhookParams },
      responses: { 202: json(DeliverySchema, 'Queued') },
    },
    async (c) => {
      const { id } = c.req.valid('param')
      const job = await jobFor(c, id)
      return c.json(describeDelivery(await job.ping(id)), 202)
    },
  )
  .openapi(
    {
      method: 'get',
      path: `${path}/{id}/deliveries`,
      summary: 'List deliveries and their results',
      request: { params: WebhookParams, query: NumberedPageQuery },
      responses: { 200: json(Page(DeliverySchema), 'One page, newest first') },
    },
    async (c) => {
      const { id } = c.req.valid('param')
      const { limit, cursor } = c.req.valid('query')
      const job = await jobFor(c, id)
      const found = await job.deliveries(id, limit + 1, cursor)
      const { items, nextCursor } = page(found, limit, ({ number }) => `${number}`)
      return c.json({ items: items.map(describeDelivery), nextCursor }, 200)
    },
  )
  .openapi(
    {
      method: 'post',
      path: `${path}/{id}/deliveries/{delivery}/redeliver`,
      summary: 'Send a delivery again, now',
      request: { params: WebhookParams.extend({ delivery: z.string() }) },
      responses: { 202: json(DeliverySchema, 'Queued') },
    },
    async (c) => {
      const { id, delivery } = c.req.valid('param')
      const job = await jobFor(c, id)
      const queued = await job.redeliver(id, delivery)
      if (!queued) throw new HttpError(404, 'there is no such delivery')
      return c.json(describeDelivery(queued), 202)
    },
  )
