// As much of the R2 binding as the Worker uses, for the bucket of `../far-bucket.ts`.

const dated = (object) => object && { ...object, uploaded: new Date(object.uploaded) }

/** As with R2, and unlike bytes that are given to `fetch`, no copy is left for the collector. */
function streamed(body) {
  if (!(body instanceof Uint8Array) || body.length === 0) return body
  const { readable, writable } = new FixedLengthStream(body.length)
  const writer = writable.getWriter()
  Promise.allSettled([writer.write(body), writer.close()])
  return readable
}

export function farR2(origin: string) {
  async function send(call: string, query = {}, body?: BodyInit) {
    const url = `${origin}/${call}?${new URLSearchParams(query)}`
    const response = await fetch(url, { method: body === undefined ? 'GET' : 'POST', body })
    if (response.ok || response.status === 404) return response
    throw new Error(`${call}: ${await response.text()}`)
  }
  const ask = async (call: string, query?: object, body?: BodyInit) =>
    (await send(call, query, body)).json()
  return {
    async get(key, options) {
      const { ok, headers, body } = await send('get', { key, ...options?.range })
      return ok ? { size: Number(headers.get('file-size')), body } : null
    },
    head: async (key) => dated(await ask('head', { key })),
    put: (key, bytes) => ask('put', { key }, streamed(bytes)),
    delete: (keys) => ask('delete', {}, JSON.stringify([keys].flat())),
    async list({ prefix, cursor, startAfter }) {
      const page = await ask('list', { prefix, after: cursor ?? startAfter ?? '' })
      return { ...page, objects: page.objects.map(dated) }
    },
    createMultipartUpload: () => ask('createUpload'),
    resumeMultipartUpload: (key, id) => ({
      uploadPart: (number, bytes) => ask('uploadPart', { id, number }, streamed(bytes)),
      complete: () => ask('completeUpload', { key, id }),
      abort: () => ask('abortUpload', { id }),
    }),
  }
}
