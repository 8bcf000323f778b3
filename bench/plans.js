import { plan } from 'rowplan';
import { Artist, Track } from './music.js';

export const discography = { with: { albums: { with: { tracks: true } } } };
export const tracks = plan(Track);
export const artists = plan(Artist, discography);
