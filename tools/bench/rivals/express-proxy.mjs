// The usual proxy: Express with http-proxy-middleware, and connections to the API kept alive.
import http from 'node:http';
import express from 'express';
import { createProxyMiddleware } from 'http-proxy-middleware';

const proxy = createProxyMiddleware({
  target: process.env.API_URL,
  changeOrigin: true,
  agent: new http.Agent({ keepAlive: true }),
  headers: { authorization: `Bearer ${process.env.TOKEN}` },
});
const app = express().use('/proxy/default', proxy);
const server = app.listen(0, '127.0.0.1', () => console.log(`port ${server.address().port}`));
